import { type FSWatcher, watch } from 'node:fs';
import type { Variant } from 'dbus-next';
import { Listeners } from '../../../agent/core/listeners.ts';
import { ownConfigFile } from '../../../agent/features/network/backends/networkd/supplicant-setup.ts';
import type { Disk } from '../../disk.ts';
import type { Kernel } from '../../kernel.ts';
import { type BusObject, type Methods, Refusal, StandIn, toVariants } from '../../stand-in.ts';
import { accessPoints, type SimulatedAccessPoint } from './access-points.ts';
import {
  accepts,
  agreedMethod,
  agreesOnPmf,
  hasSecret,
  type Network,
  spell,
} from './network-block.ts';

const NAME = 'fi.w1.wpa_supplicant1';
const ROOT = '/fi/w1/wpa_supplicant1';
const PATH = `${ROOT}/Interfaces/0`;
const INTERFACE = `${NAME}.Interface`;
const RFKILL = '/sys/class/net/wlan0/phy80211/rfkill1';
const CONFIG_FILE = ownConfigFile('wlan0');
const STEP_MS = 40;

/** wpa_supplicant with one radio, wlan0. */
export class Supplicant extends StandIn {
  /** What the radio can do. Without a GroupMgmt cipher it is like TI's WL18xx. */
  readonly capabilities = { KeyMgmt: ['none', 'wpa-psk', 'sae'], GroupMgmt: ['aes-128-cmac'] };
  /** For a manager, which would hear of it over the bus. */
  readonly stateChanged = new Listeners<[state: string]>();
  private attached = false;
  private state = 'disconnected';
  private readonly networks = new Map<string, Network>();
  private current: { network: string; point: SimulatedAccessPoint } | undefined;
  private lastNetwork = 0;
  /** Counts up whenever an attempt to connect is overtaken. */
  private attempt = 0;
  private blockWatcher: FSWatcher | undefined;

  constructor(
    address: string,
    private readonly disk: Disk,
    private readonly kernel: Kernel,
  ) {
    super(NAME, address);
  }

  /** The SSID that it is on. */
  get joined(): Buffer | undefined {
    return this.state === 'completed' ? this.current?.point.ssid : undefined;
  }

  override stop(): void {
    this.detach();
    super.stop();
  }

  attach(): void {
    if (this.attached) return;
    this.attached = true;
    for (const [, block = ''] of this.disk
      .read(CONFIG_FILE)
      .matchAll(/^network=\{\n(.*?)\n\}/gms)) {
      this.add(
        Object.fromEntries(
          block.split('\n').map((line) => line.trim().split(/=(.*)/, 2) as [string, string]),
        ),
      );
    }
    this.blockWatcher = watch(this.disk.path(RFKILL), this.reconnect.bind(this));
    this.reconnect();
  }

  detach(): void {
    this.attached = false;
    this.blockWatcher?.close();
    this.networks.clear();
    this.reconnect();
  }

  /** What a manager does: makes this the only network, or leaves none. */
  select(network: Network | null): void {
    this.networks.clear();
    if (network) this.add(network);
    this.reconnect();
  }

  isBlocked(kind: 'soft' | 'hard'): boolean {
    return this.disk.read(`${RFKILL}/${kind}`).includes('1');
  }

  setBlock(kind: 'soft' | 'hard', blocked: boolean): void {
    this.disk.write(`${RFKILL}/${kind}`, Number(blocked));
  }

  protected objectAt(path: string): BusObject | undefined {
    if (path === ROOT) return { [NAME]: { methods: this.rootMethods() } };
    if (!this.attached) return undefined;
    if (path === PATH) return this.interfaceObject();
    const network = this.networks.get(path);
    if (network) return this.networkObject(path, network);
    const point = accessPoints[Number(path.slice(`${PATH}/BSSs/`.length))];
    return point && this.bssObject(point);
  }

  private add(network: Network): string {
    const path = `${PATH}/Networks/${this.lastNetwork++}`;
    this.networks.set(path, network);
    return path;
  }

  private enter(state: string): void {
    this.state = state;
    this.kernel.setCarrier('wlan0', state === 'completed');
    if (this.attached) this.announce(PATH, INTERFACE, 'State');
    this.stateChanged.emit(state);
  }

  /** Like the real one, it scans and tries again for ever. */
  private reconnect(): void {
    const attempt = ++this.attempt;
    const next = (step: () => void): void => {
      this.after(STEP_MS, () => {
        if (this.attempt === attempt) step();
      });
    };
    this.current = undefined;
    this.enter('disconnected');
    const blocked = this.isBlocked('soft') || this.isBlocked('hard');
    const enabled = [...this.networks]
      .filter(([, { disabled }]) => disabled !== '1')
      .sort(([, a], [, b]) => Number(b.priority ?? 0) - Number(a.priority ?? 0));
    if (blocked || enabled.length === 0) return;
    next(() => {
      this.signal(PATH, `${INTERFACE}.ScanDone`, 'b', true);
      const [match] = enabled.flatMap(([path, network]) =>
        accessPoints
          .filter((point) => accepts(network, point))
          .map((point) => ({ path, network, point })),
      );
      if (match) {
        this.current = { network: match.path, point: match.point };
        this.enter('authenticating');
        if (agreedMethod(match.network, match.point) === 'wpa-psk') this.enter('4way_handshake');
      }
      const admitted =
        match &&
        hasSecret(match.network, match.point) &&
        (this.capabilities.GroupMgmt.length > 0 || !agreesOnPmf(match.network, match.point));
      next(admitted ? this.enter.bind(this, 'completed') : this.reconnect.bind(this));
    });
  }

  private rootMethods(): Methods {
    const find = (name: string): string => {
      if (this.attached && name === 'wlan0') return PATH;
      throw new Refusal(
        `${NAME}.InterfaceUnknown`,
        'wpa_supplicant knows nothing about this interface.',
      );
    };
    const create = (): string => {
      this.attach();
      return PATH;
    };
    return {
      GetInterface: ['o', find],
      CreateInterface: ['o', create],
      RemoveInterface: ['', this.detach.bind(this)],
    };
  }

  private interfaceObject(): BusObject {
    const bssPath = (point: SimulatedAccessPoint) => `${PATH}/BSSs/${accessPoints.indexOf(point)}`;
    const scan = (): void => {
      this.after(STEP_MS * 10, () => this.signal(PATH, `${INTERFACE}.ScanDone`, 'b', true));
    };
    const addNetwork = (fields: Record<string, Variant>): string => {
      const spelled = Object.entries(fields).map(
        ([key, { value }]) => [key, spell(key, value)] as const,
      );
      return this.add({ ...Object.fromEntries(spelled), disabled: '1' });
    };
    const select = (chosen: string): void => {
      for (const [path, network] of this.networks) network.disabled = path === chosen ? '0' : '1';
      this.reconnect();
    };
    return {
      [INTERFACE]: {
        properties: {
          State: ['s', this.state],
          ConfigFile: ['s', CONFIG_FILE],
          Capabilities: [
            'a{sv}',
            toVariants({
              KeyMgmt: ['as', this.capabilities.KeyMgmt],
              GroupMgmt: ['as', this.capabilities.GroupMgmt],
            }),
          ],
          CurrentBSS: ['o', this.current ? bssPath(this.current.point) : '/'],
          CurrentNetwork: ['o', this.current?.network ?? '/'],
          BSSs: ['ao', accessPoints.map(bssPath)],
          Networks: ['ao', [...this.networks.keys()]],
        },
        methods: {
          Scan: ['', scan],
          AddNetwork: ['o', addNetwork],
          SelectNetwork: ['', select],
          RemoveNetwork: ['', (path: string) => this.networks.delete(path)],
        },
      },
    };
  }

  private networkObject(path: string, network: Network): BusObject {
    const shown = Object.entries(network).filter(([key]) => !['psk', 'sae_password'].includes(key));
    const properties = toVariants(
      Object.fromEntries(shown.map(([key, value]) => [key, ['s', value]])),
    );
    const set = (_: string, enabled: unknown): void => {
      network.disabled = enabled ? '0' : '1';
      if (!this.current || (!enabled && this.current.network === path)) this.reconnect();
    };
    return {
      [`${NAME}.Network`]: {
        properties: { Enabled: ['b', network.disabled !== '1'], Properties: ['a{sv}', properties] },
        set,
      },
    };
  }

  private bssObject(point: SimulatedAccessPoint): BusObject {
    const secured = point.keyManagement !== 'none';
    const known = !point.hidden || this.current?.point === point;
    return {
      [`${NAME}.BSS`]: {
        properties: {
          SSID: ['ay', known ? point.ssid : Buffer.alloc(0)],
          Signal: ['n', point.signalDbm],
          Frequency: ['q', point.frequencyMhz],
          Privacy: ['b', secured],
          WPA: ['a{sv}', {}],
          RSN: [
            'a{sv}',
            toVariants({ KeyMgmt: ['as', secured ? point.keyManagement.split(' ') : []] }),
          ],
        },
      },
    };
  }
}
