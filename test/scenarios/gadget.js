import { eventually } from '../support/wait.js';
import { LEASE, staticIpv4 } from './network.js';
import { wifiSteps } from './wifi.js';

export async function gadgetScenarios(t, target, backend) {
  const { system } = target;
  const { read, tryOut, confirm, rollback, pending, reset, ipv4Of, untilAt } = wifiSteps(target);
  const usb = system.gadget;
  const body = (address) => ({ ipv4: { method: 'static', addresses: [`${address}/24`] } });
  const untilLaptopReaches = (address) =>
    eventually(`an answer at ${address}`, () => system.reachableAt(address));
  await usb.load('02:00:00:00:07:01');
  t.teardown(() => usb.unload());

  await t.test('takes a static address while unplugged', async (t) => {
    await usb.unplug();
    t.has(await read('usb0'), { type: 'gadget', carrier: false, configurable: true });
    t.has(await confirm(await tryOut(body('192.168.7.2'), 'usb0')), { status: 200 });
    if (backend !== 'connman') t.ok((await read('usb0')).addresses.includes('192.168.7.2/24'));
    await usb.plug();
    await untilLaptopReaches('192.168.7.2');
  });

  await t.test('keeps it under another MAC address', async (t) => {
    await usb.load('02:00:00:00:07:02');
    await usb.plug();
    await untilLaptopReaches('192.168.7.2');
    t.has(await read('usb0'), { mac: '02:00:00:00:07:02', configSource: 'agent' });
  });

  await t.test('is tried and rolled back like any other', async (t) => {
    const change = await tryOut(body('192.168.7.3'), 'usb0');
    await untilLaptopReaches('192.168.7.3');
    await rollback(change);
    await untilLaptopReaches('192.168.7.2');
    t.strictSame(await ipv4Of('usb0'), ['192.168.7.2/24']);
  });

  await t.test('is not disturbed by a change to another interface, and nor is eth1', async (t) => {
    const stopMonitor = await system.monitorRemovedAddresses();
    await confirm(await tryOut({ ipv4: staticIpv4 }));
    await confirm(await pending(reset()));
    await untilAt(LEASE);
    const removed = await stopMonitor();
    t.match(removed, /eth0/);
    t.notMatch(removed, /usb0|eth1/);
  });

  await t.test('is let go again', async (t) => {
    await confirm(await pending(reset('usb0')));
    await eventually(
      'usb0 to lose its address',
      async () => !(await ipv4Of('usb0')).includes('192.168.7.2/24'),
    );
    t.not((await read('usb0')).configSource, 'agent');
  });

  if (backend !== 'connman') return;
  await t.test('keeps the settings that ConnMan itself had for it', async (t) => {
    await system.connectInConnman('gadget_020000000702_usb', '192.168.7.9');
    await untilLaptopReaches('192.168.7.9');
    await rollback(await tryOut(body('192.168.7.3'), 'usb0'));
    await untilLaptopReaches('192.168.7.9');
    await confirm(await tryOut(body('192.168.7.3'), 'usb0'));
    await confirm(await pending(reset('usb0')));
    t.ok(await untilLaptopReaches('192.168.7.9'));
  });
}
