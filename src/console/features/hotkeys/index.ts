import type { Feature } from '../../lib/feature.tsx';

export const hotkeys: Feature = { auditedEvents: ['hotkey'] };
