import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import t from 'tap';
import { readChosenLayers, resolveSettings } from '../../src/agent/settings/load.ts';

async function load(t, main, dropIns = {}) {
  const folder = t.testdir({ 'config.toml': main, 'config.d': dropIns });
  return resolveSettings(readChosenLayers(join(folder, 'config.toml')));
}

t.test('the defaults are the design’s, and the shipped file shows them', async (t) => {
  const defaults = resolveSettings([]);
  t.has(defaults, {
    http: { listen: { host: '127.0.0.1', port: 8080 }, allow_insecure_remote: false },
    access: { loopback_role: 'none' },
    network: { backend: 'auto', confirm_within_seconds: 120 },
    hotkeys: ['Ctrl+Shift+F4', 'Alt+F4'].map((name) => ({
      keys: { name },
      action: 'poweroff',
      hold_ms: 1000,
    })),
  });
  t.strictSame([defaults.units.manage, defaults.access.tokens], [[], []]);
  const shipped = readFileSync(new URL('../../config/config.toml', import.meta.url), 'utf8');
  t.strictSame(await load(t, shipped), defaults);
  t.strictSame(
    await load(t, shipped.replace(/^# (?=\w+ = |\[\[)/gm, '')),
    defaults,
    'with every line uncommented',
  );
});

t.test('drop-ins apply in name order; tables merge and lists are replaced', async (t) => {
  const settings = await load(t, '[units]\nmanage = ["a"]\n[http]\nlisten = "LocalHost:81"', {
    '20-late.toml': 'units.manage = [" c.timer "]',
    '10-early.toml':
      'hotkeys = []\nunits.manage = ["b"]\nhttp.cors_origins = ["https://UI.example:443/"]',
    '30-ignored.toml.bak': 'nonsense',
    '.30-swap.toml': 'nonsense',
  });
  t.strictSame([settings.units.manage, settings.hotkeys], [['c.timer'], []]);
  t.has(settings.http, {
    listen: { host: '127.0.0.1', port: 81 },
    cors_origins: ['https://ui.example'],
  });
});

t.test('a file works however it was saved', async (t) => {
  const text = '# Café\n[access]\nloopback_role = " Operator "\n';
  const saved = [
    `\uFEFF${text}`,
    text.replaceAll('\n', '\r\n'),
    text.replaceAll('\n', '\r'),
    Buffer.from(`\uFEFF${text}`, 'utf16le'),
    Buffer.from(`\uFEFF${text}`, 'utf16le').swap16(),
  ];
  for (const content of saved) t.equal((await load(t, content)).access.loopback_role, 'operator');
  await t.rejects(load(t, Buffer.from(text, 'latin1')), /config.toml: line 1 is not valid UTF-8/);
});

t.test('a fault names the file, the key and the cure', async (t) => {
  const hotkey = (lines) => `[[hotkeys]]\n${lines}`;
  const faults = [
    ['[htpp]', 'htpp: is unknown or cannot be set (did you mean "http"?)'],
    [
      '[http]\ncorsOrigins = []',
      'http.corsOrigins: is unknown or cannot be set (did you mean "cors_origins"?)',
    ],
    ['[http]\nlisten = "0.0.0.0:80"', 'http.listen: would send tokens in clear'],
    ['[http]\nlisten = "8080"', 'http.listen: must be an IP address and a port'],
    ['[http]\ncors_origins = ["*"]', 'http.cors_origins[0]: must be one origin'],
    ['[https]\nlisten = "8443"', 'https.listen: must be an IP address and a port'],
    ['[https]\nlisten = "[::]:8080"', 'https.listen: has the same port as http.listen'],
    ['[https]\nkey_file = "/etc/key.pem"', 'https.certificate_file: is required with key_file'],
    ['[https]\ncertificate_file = "cert.pem"', 'https.certificate_file: must be the full path'],
    ['[https]\nclient_ca_file = "/etc/ca.pem"', 'https.clients: is required with client_ca_file'],
    ['[[https.clients]]\nrole = "admin"', 'https.clients[0].common_name: is required'],
    [
      `[https]\ndenied_serials = ["${'ab:'.repeat(31)}ab"]`,
      'https.denied_serials[0]: is a fingerprint',
    ],
    [
      '[access]\nloopback_role = "opertor"',
      'access.loopback_role: must be one of none, viewer, operator, admin (did you mean "operator"?)',
    ],
    ['[units]\nmanage = "kiosk"', 'units.manage: must be a list, not a string'],
    ['[units]\nmanage = ["kiosk*"]', 'units.manage[0]: must be an exact unit name'],
    ['[units]\nmanage = ["getty@.service"]', 'units.manage[0]: is a template'],
    ['[units]\nmanage = ["board-agent"]', "units.manage[0]: is the agent's own"],
    ['[network]\nconfirm_within_seconds = 0', 'network.confirm_within_seconds: must be at least 1'],
    [
      hotkey('keys = "Ctrl+Shfit+F4"\naction = "event"'),
      'hotkeys[0].keys: "Shfit" is not a key (did you mean "Shift"?)',
    ],
    [hotkey('keys = "F1"'), 'hotkeys[0].action: must be one of poweroff'],
    [
      hotkey('keys = "F1"\naction = "restart-unit"'),
      'hotkeys[0].unit: is required for restart-unit',
    ],
    [
      hotkey('keys = "F1"\naction = "restart-unit"\nunit = "x"'),
      'hotkeys[0].unit: x.service must also be in units.manage',
    ],
    [
      hotkey('keys = "Alt+F1"\naction = "event"\n') + hotkey('keys = "f1+alt"\naction = "reboot"'),
      'hotkeys[1].keys: Alt+F1 has an action already',
    ],
    ['\n[http]\nlisten = “127.0.0.1:80”', 'line 3, column 10'],
  ];
  for (const [content, message] of faults) {
    const error = await load(t, '[http]\n[units]', {
      '10-bad.toml': content,
      '20-fine.toml': '[http]',
    }).catch((thrown) => thrown);
    t.match(error.message, `config.d/10-bad.toml: ${message}`);
  }
  t.throws(() => readChosenLayers('/not/there.toml'), /there.toml: there is no such file/);
});

t.test('a secret put in the wrong place is not repeated', async (t) => {
  for (const line of ['sha256 = "ba_secret"', 'sha256 = ba_secret']) {
    const error = await load(t, `[[access.tokens]]\nname = "a"\nrole = "admin"\n${line}`).catch(
      (thrown) => thrown,
    );
    t.match(error.message, /sha256|line 4/);
    t.notMatch(error.message, 'ba_secret');
  }
});
