import { type BusObject, StandIn } from './stand-in.ts';

const NAME = 'org.freedesktop.PolicyKit1';

export class Polkit extends StandIn {
  /** False plays an image without the agent's rules. */
  grants = true;

  constructor(address: string) {
    super(NAME, address);
  }

  protected objectAt(): BusObject {
    const check = (): unknown[] => [this.grants, false, {}];
    return { [`${NAME}.Authority`]: { methods: { CheckAuthorization: ['(bba{ss})', check] } } };
  }
}
