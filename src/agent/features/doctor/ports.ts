import type { Provider } from '../../registry/feature.ts';

/** What doctor needs of other features. */
export interface DoctorPorts {
  power: Provider<{ systemdUsesPolkit(): Promise<boolean> }>;
}
