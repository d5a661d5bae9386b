import { nullOn } from '../../core/errors.ts';
import type { ListedUnit, Systemd1 } from '../../bus/systemd1.ts';
import { typeOfUnit } from '../../core/unit-names.ts';

// systemd holds every file to every name, so beyond this it is quicker to ask for them all.
const MAX_NAMED_FILES = 256;

/** Whether units are enabled, for many at once. */
export class FileStates {
  /**
   * An instance of a template has no file to list, so each takes a call, which is made only once.
   * A signal that spoils the answer arrives before systemd's reply to the next list.
   */
  private readonly instances = new Map<string, Promise<string | null>>();

  constructor(private readonly systemd1: Systemd1) {}

  start(): void {
    const forget = (): void => this.instances.clear();
    this.systemd1.onReloading(forget);
    this.systemd1.onUnitFilesChanged(forget);
    this.systemd1.ownerChanged.add(forget);
  }

  /** Instances come and go, as for each connection to a socket. */
  forgetAllBut(listed: ReadonlyMap<string, unknown>): void {
    for (const name of this.instances.keys()) if (!listed.has(name)) this.instances.delete(name);
  }

  async read(units: ListedUnit[]): Promise<Map<string, string>> {
    const states = new Map<string, string>();
    const withFiles = units.filter(({ Id }) => typeOfUnit(Id) !== 'device');
    if (withFiles.length === 0) return states;
    const patterns = withFiles.length > MAX_NAMED_FILES ? [] : withFiles.map(({ Id }) => Id);
    for (const [path, state] of await this.systemd1.listUnitFilesByPatterns(patterns)) {
      states.set(path.slice(path.lastIndexOf('/') + 1), state);
    }
    // One by one, which leaves room for other requests' calls.
    for (const { Id, LoadState } of withFiles) {
      if (!Id.includes('@') || states.has(Id) || LoadState === 'not-found') continue;
      states.set(Id, (await this.ofInstance(Id)) ?? '');
    }
    return states;
  }

  private ofInstance(name: string): Promise<string | null> {
    const { instances, systemd1 } = this;
    const known = instances.get(name);
    if (known) return known;
    const state = systemd1
      .subscribe()
      .then(() => systemd1.unitFileState(name).catch(nullOn('not_found')));
    instances.set(name, state);
    state.catch(() => instances.delete(name));
    return state;
  }
}
