import * as z from 'zod';
import { unitName } from '../../core/unit-names.ts';

export const unitsSettings = z.strictObject({
  manage: z
    .array(
      unitName.refine(
        (name) => !/^board-agent(-helper|-undo)?\.(service|socket)$/.test(name),
        "is the agent's own; stopping it would cut the board off",
      ),
    )
    .default([]),
});
export type UnitsSettings = z.output<typeof unitsSettings>;
