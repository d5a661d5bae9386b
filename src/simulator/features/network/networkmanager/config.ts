import { readdirSync } from 'node:fs';
import { parseBoolean, parseSections, valuesOf } from '../../../../agent/core/systemd-config.ts';
import { matchesGlob } from '../../../../common/text.ts';
import type { Disk } from '../../../disk.ts';

const FOLDER = '/etc/NetworkManager';

/** The paths of a folder's files with that ending, in order. */
export function filesIn(disk: Disk, folder: string, ending: string): string[] {
  const names = disk.has(folder) ? readdirSync(disk.path(folder)).sort() : [];
  return names.filter((name) => name.endsWith(ending)).map((name) => `${folder}/${name}`);
}

function matches(list: string | undefined, name: string): boolean {
  const specs = list?.split(/[,;]/) ?? [];
  return specs.some((spec) => matchesGlob(name, spec.replace(/^interface-name:/, '')));
}

/** NetworkManager.conf and conf.d, as they were when this was made. Devices match by name only. */
export class Config {
  /** By file. */
  private readonly sections;

  constructor(disk: Disk) {
    const files = [`${FOLDER}/NetworkManager.conf`, ...filesIn(disk, `${FOLDER}/conf.d`, '.conf')];
    this.sections = files.map((file) => parseSections(disk.read(file)));
  }

  get profileFolder(): string {
    return this.keyfile('path') ?? `${FOLDER}/system-connections`;
  }

  /** Nothing overrules this. */
  isUnmanaged(name: string): boolean {
    return matches(this.keyfile('unmanaged-devices'), name);
  }

  /** The last file counts first, and within a file the first section. */
  deviceFlag(name: string, key: 'managed' | 'ignore-carrier'): boolean | undefined {
    for (const section of this.sections.toReversed().flat()) {
      const read = (wanted: string) => valuesOf([section], section.name, wanted).at(-1);
      const applies =
        section.name.startsWith('device') && matches(read('match-device') ?? '*', name);
      const value = read(key);
      if (applies && value) return parseBoolean(value);
    }
    return undefined;
  }

  private keyfile(key: string): string | undefined {
    return valuesOf(this.sections.flat(), 'keyfile', key).at(-1);
  }
}
