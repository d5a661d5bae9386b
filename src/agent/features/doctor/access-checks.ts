import * as z from 'zod';
import { listOf } from '../../core/validation.ts';
import { askAgent, notAsked } from './ask-agent.ts';
import { type Check, fault, type Note } from '../../registry/checks.ts';

// During an upgrade, the running agent may be one that lacks the mark.
const credentials = listOf(
  z.object({
    name: z.string(),
    id: z.string().optional(),
    revocationNotStored: z.boolean().optional(),
  }),
).nullable();

export const checkRevocations: Check = async ({ platform }) => {
  const notes: Note[] = [];
  try {
    for (const kind of ['token', 'session']) {
      const items = credentials.parse(await askAgent(platform, `/v1/${kind}s`))?.items ?? [];
      for (const { name, id } of items.filter((one) => one.revocationNotStored)) {
        notes.push(
          fault(
            `The revocation of the ${kind} ${id ? `of ${name}` : name} is not stored. It will be valid again when the agent restarts.`,
            `Mend what the findings for state or storage name, or else the disk. Then run: boardctl ${kind} revoke ${id ?? name}`,
          ),
        );
      }
    }
  } catch (error) {
    notes.push(notAsked('revocations', error));
  }
  return notes;
};
