import * as z from 'zod';
import { actionSchema } from './changes/action.ts';
import { confirmWithinSeconds, interfaceName } from './settings.ts';

// Every change to the network is the root helper's. Direct access would be root: udev reads `.link`
// files from networkd's folders, and wpa_supplicant, under any manager, loads modules by path.

const change = z.strictObject({ id: z.string().regex(/^[\da-f]{1,32}$/) });

/** Resolves once the new settings are in force. Whatever comes of it, keep or undo must follow. */
export const beginTrial = {
  name: 'network.begin',
  args: change.extend({ name: interfaceName, action: actionSchema, confirmWithinSeconds }),
};

export const keepTrial = { name: 'network.keep', args: change };

/** Harmless to repeat. `kept` is true if the change had been stored after all. */
export const undoTrial = {
  name: 'network.undo',
  args: change,
  result: z.object({ kept: z.boolean() }),
};

/** It can take a minute, so it is not in the group that keeps and undoes trials. */
export const switchRadioOn = {
  name: 'radio.switch-on',
  args: z.strictObject({ name: interfaceName }),
};

/** Throws `newer_format` if one of the helper's own files is from a newer release. */
export const checkHelperState = { name: 'state.check', args: z.strictObject({}) };
