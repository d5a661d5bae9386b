import { Refresher } from '../../core/refresher.ts';
import { LastSeen, logRefreshFailure } from '../../core/refresh.ts';
import type { FeatureContext } from '../../registry/feature.ts';
import { ADAPTER, type Bluez, DEVICE, type ObjectChange } from './bluez.ts';
import type { Adapters } from './adapters.ts';
import { type bluetoothEvents, parseObjectPath, toDevice } from './schemas.ts';

interface Kind<State> {
  read(key: string): Promise<State>;
  announce(change: 'added' | 'changed', state: State): void;
  announceRemoval(key: string): void;
}

/** Follows one kind of BlueZ object, re-reading each one that signals. */
function follow<State>(kind: Kind<State>, onError: (error: unknown) => void) {
  const lastSeen = new LastSeen<string>();
  const present = new Map<string, 'added' | 'changed'>();
  const refresher = new Refresher<string>(async (key) => {
    if (!present.has(key)) return;
    const state = await kind.read(key);
    const change = present.get(key);
    if (!change || !lastSeen.differs(key, state)) return;
    present.set(key, 'changed');
    kind.announce(change, state);
  }, onError);
  const notice = (key: string, change: ObjectChange): void => {
    if (change === 'removed') {
      present.delete(key);
      lastSeen.forget(key);
      kind.announceRemoval(key);
    } else {
      if (!present.has(key)) present.set(key, change);
      refresher.mark(key);
    }
  };
  const removeAll = (): void => {
    for (const key of [...present.keys()]) notice(key, 'removed');
  };
  return { notice, removeAll };
}

/** Publishes Bluetooth events. Returns a way to report an adapter change that BlueZ cannot see. */
export function watchBluetooth(
  { publish, log }: FeatureContext<typeof bluetoothEvents>,
  bluez: Bluez,
  adapters: Adapters,
) {
  const onError = logRefreshFailure(log, 'Bluetooth');
  const followedAdapters = follow(
    {
      read: (id) => adapters.read(id),
      announce: (change, adapter) => publish(`bluetooth.adapter.${change}`, adapter),
      announceRemoval: (id) => publish('bluetooth.adapter.removed', { id }),
    },
    onError,
  );
  const followedDevices = follow(
    {
      read: async (path) => toDevice(path, await bluez.device(path)),
      announce: (change, device) => publish(`bluetooth.device.${change}`, device),
      announceRemoval: (path) => publish('bluetooth.device.removed', parseObjectPath(path)),
    },
    onError,
  );
  const noticeExisting = (): void => {
    adapters.list().then((found) => {
      for (const { id } of found) followedAdapters.notice(id, 'added');
    }, onError);
  };

  bluez.onObject(ADAPTER, (path, change) =>
    followedAdapters.notice(parseObjectPath(path).adapter, change),
  );
  bluez.onObject(DEVICE, followedDevices.notice);
  bluez.ownerChanged.add((running) => {
    if (running) noticeExisting();
    else for (const followed of [followedDevices, followedAdapters]) followed.removeAll();
  });
  // So that their removal can be told if bluetoothd dies.
  if (bluez.running) noticeExisting();
  return (id: string): void => followedAdapters.notice(id, 'changed');
}
