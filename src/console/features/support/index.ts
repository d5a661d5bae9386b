import type { Feature } from '../../lib/feature.tsx';
import { BundleCard } from './bundle-card.tsx';

export const support: Feature = { slots: { supportCard: BundleCard } };
