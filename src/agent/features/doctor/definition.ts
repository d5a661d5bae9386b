import { defineFeature } from '../../registry/feature.ts';
import type { DoctorPorts } from './doctor.ts';

export const doctor = (ports: DoctorPorts) =>
  defineFeature({
    name: 'doctor',
    capability: 'diagnosis',
    // An action of our own, by which the agent sees that its rules are in force.
    grants: { polkit: ['board-agent.rules-in-force'] },
    load: async (context) => (await import('./feature.ts')).createFeature(context, ports),
  });
