import { type BusObject, Refusal, StandIn } from '../../stand-in.ts';

const NAME = 'org.freedesktop.Avahi';
const serverStates = { registering: 1, running: 2 };
const groupStates = { established: 2, collision: 3 };

interface Service {
  name: string;
  type: string;
  protocol: number;
  port: number;
  txt: string[];
}

type AddService = [number, number, number, string, string, string, string, number, Buffer[]];

/** Keeps what it is asked to announce, and sends nothing to any network. */
export class Avahid extends StandIn {
  /** Service names that other machines hold, and that other programs on the board hold. */
  readonly taken = { remotely: new Set<string>(), locally: new Set<string>() };
  private state = serverStates.running;
  private readonly groups = new Map<string, { service?: Service; established?: boolean }>();
  private groupCount = 0;

  constructor(address: string) {
    super(NAME, address);
  }

  get services(): Service[] {
    const established = [...this.groups.values()].filter((group) => group.established);
    return established.flatMap(({ service }) => service ?? []);
  }

  override stop(): void {
    super.stop();
    this.groups.clear();
    this.groupCount = 0;
  }

  /** It registers whenever it takes another host name. */
  setState(state: keyof typeof serverStates): void {
    this.state = serverStates[state];
    this.signal('/', `${NAME}.Server.StateChanged`, 'is', this.state, '');
  }

  protected objectAt(path: string): BusObject | undefined {
    if (path !== '/') return this.groupAt(path);
    const newGroup = (): string => {
      const group = `/Client1/EntryGroup${++this.groupCount}`;
      this.groups.set(group, {});
      return group;
    };
    return {
      [`${NAME}.Server`]: {
        methods: { GetState: ['i', () => this.state], EntryGroupNew: ['o', newGroup] },
      },
    };
  }

  private groupAt(path: string): BusObject | undefined {
    const group = this.groups.get(path);
    if (!group) return undefined;
    const add = (...[, protocol, , name, type, , , port, txt]: AddService): void => {
      if (this.taken.locally.has(name)) {
        throw new Refusal(`${NAME}.CollisionError`, 'Local name collision');
      }
      group.service = { name, type, protocol, port, txt: txt.map(String) };
    };
    const commit = (): void => {
      this.after(0, () => {
        group.established = !this.taken.remotely.has(group.service?.name ?? '');
        const state = groupStates[group.established ? 'established' : 'collision'];
        this.signal(path, `${NAME}.EntryGroup.StateChanged`, 'is', state, '');
      });
    };
    return {
      [`${NAME}.EntryGroup`]: {
        methods: {
          AddService: ['', add],
          Commit: ['', commit],
          Free: ['', () => this.groups.delete(path)],
        },
      },
    };
  }
}
