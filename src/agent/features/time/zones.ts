import { join } from 'node:path';
import { invalidRequest } from '../../core/errors.ts';
import { exists } from '../../core/files.ts';
import { suggestion } from '../../../common/text.ts';
import type { Timedate1 } from './timedate1.ts';
import { ZONE_FOLDER } from './localtime.ts';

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

  private async isInstalled(zone: string): Promise<boolean> {
    return zone === 'UTC' || exists(join(this.root, ZONE_FOLDER, zone));
  }
}
