import { readlink } from 'node:fs/promises';
import { join } from 'node:path';
import { invalidRequest } from '../../core/errors.ts';
import { exists } from '../../core/files.ts';
import { suggestion } from '../../core/text.ts';
import type { Timedate1 } from '../../daemons/timedate1.ts';

export class Zones {
  constructor(
    private readonly root: string,
    private readonly timedate1: Timedate1,
  ) {}

  /** timedated lists every zone that exists, though an image may ship only some. */
  async list(): Promise<string[]> {
    const zones = await this.timedate1.listTimezones();
    const installed = await Promise.all(zones.map((zone) => this.isInstalled(zone)));
    return zones.filter((_, index) => installed[index]);
  }

  /** The zone's exact name, however it was typed. */
  async resolve(typed: string): Promise<string> {
    const fold = (name: string): string => name.toLowerCase().replaceAll(' ', '_');
    const zones = await this.timedate1.listTimezones();
    const zone = zones.find((name) => fold(name) === fold(typed));
    if (zone === undefined) {
      const hint = suggestion(typed, zones) || '; see /v1/time/zones';
      throw invalidRequest({ timezone: `is not a known time zone${hint}` });
    }
    if (await this.isInstalled(zone)) return zone;
    throw invalidRequest({
      timezone: `${zone} is not installed on this board; see /v1/time/zones`,
    });
  }

  /** After a failed write timedated reports the zone that it could not set; the link does not lie. */
  async inForce(): Promise<string | undefined> {
    const target = await readlink(join(this.root, '/etc/localtime')).catch(() => '');
    return /\/zoneinfo\/(.+)$/.exec(target)?.[1];
  }

  private async isInstalled(zone: string): Promise<boolean> {
    return zone === 'UTC' || exists(join(this.root, '/usr/share/zoneinfo', zone));
  }
}
