import { setImmediate } from 'node:timers/promises';
import t from 'tap';
import { Variant } from '../../../src/agent/bus/values.ts';
import { ExportParser, MAX_FIELD_BYTES } from '../../../src/agent/features/logs/journal-export.ts';
import { outputOf } from '../../../src/agent/core/program.ts';
import { readIntrospection } from '../../../src/agent/features/explorer/introspection.ts';
import { redactProperty } from '../../../src/agent/features/explorer/redaction.ts';
import { toLine } from '../../../src/agent/features/logs/entries.ts';
import { Journal } from '../../../src/agent/features/logs/journal.ts';
import { pageQuery } from '../../../src/agent/features/logs/schemas.ts';
import { formatMetric, metric } from '../../../src/agent/registry/metrics.ts';
import { redactText } from '../../../src/agent/core/redact-text.ts';

const never = new Promise(() => {});

t.test('secrets in text are withheld, and the rest is kept', async (t) => {
  // The secret is between the braces.
  const secrets = [
    `using {{ba_${'x'.repeat(43)}}} now`,
    'psk={{correct horse}} ssid=Office',
    'Wi-Fi Passphrase: {{correct horse}}',
    'DB_PASSWORD={{hunter2}}',
    '{"user":"a","password":{{"a \\" b"}},"port":1}',
    String.raw`body="{\"apiKey\":{{\"abc\"}}}"`,
    'GET /x?access_token={{abc}}&page=2',
    'Authorization: {{Basic dXNlcjpwYXNz}}',
    'sent Bearer {{abc.def-123}} to it',
    'mqtts://board:{{p@ss}}@broker.example/x',
    'GET https://ana:{{a/b+c==}}@updates.example/x.raucb failed',
    'relay smtps://ana@example.com:{{hunter2}}@mail.example:465',
    'redis://:{{hunter2}}@[::1]:6379/a@b',
    String.raw`{"url":"https:\/\/ana:{{hunter2}}@updates.example\/x"}`,
    'COMMAND=/usr/bin/nmcli dev wifi connect Office password {{hunter22}} ifname wlan0',
    'started with --api-key {{abc}} --quiet',
    "Config: added 'psk' value {{'hunter22'}}",
    'wep_key0={{0102030405}}',
    'PIN: {{1234}} accepted',
    'WPA: PMK - hexdump(len=3): {{0a 1b 2c}}',
    'curl -u admin:{{hunter2}} http://x',
    'hash {{$6$salt$0123456789abcdefghij}} set',
    'got {{eyJhbGciOiJIUzI1NiJ9.eyJzdWIiOiIxIn0.c2ln}}',
    'key {{-----BEGIN EC PRIVATE KEY-----\nabc\n-----END EC PRIVATE KEY-----}} read',
    `{{${'MIGHAgEAMBMGByqG'.repeat(4)}}}`,
  ];
  for (const marked of secrets) {
    const line = marked.replace(/\{\{(.*?)\}\}/s, '$1');
    t.equal(redactText(line), marked.replace(/\{\{.*?\}\}/s, '[withheld]'));
  }
  const harmless = [
    'Failed password for root from 10.0.0.5 port 22',
    'systemd-ask-password-console.path: Deactivated successfully.',
    'POST /v1/tokens by=socket status=201',
    'refused code=wrong_passphrase detail="The passphrase is wrong."',
    'key_mgmt=WPA-PSK bypass=1 ping: 3 ms',
    'see https://example.com:8443/a@b',
    'see http://[fd00::1]:8080/a@b and ssh://git@example.com:22/a@b',
    'ab'.repeat(32),
  ];
  for (const line of harmless) t.equal(redactText(line), line);
});

t.test('properties that bear secrets are withheld', async (t) => {
  const show = (full, signature, value) => {
    const [, owner, name] = /(.*)\.(.*)/.exec(full);
    return redactProperty(owner, name, new Map([[name, new Variant(signature, value)]]));
  };
  const wholly = [
    ...['Environment', 'SetCredentialEncrypted', 'StandardInputData'].map(
      (name) => `org.freedesktop.systemd1.Service.${name}`,
    ),
    'org.freedesktop.systemd1.Mount.Options',
    ...['Network.Properties', 'Interface.Blobs', 'Interface.WpsNfcDevPw', 'Group.PSK'].map(
      (name) => `fi.w1.wpa_supplicant1.${name}`,
    ),
    'net.connman.Technology.TetheringPassphrase',
    'org.freedesktop.ModemManager1.Sms.Text',
    'org.bluez.GattCharacteristic1.Value',
    ...['SimPIN', 'APIKey', 'wifipassword'].map((name) => `com.example.App.${name}`),
  ];
  for (const name of wholly)
    t.strictSame(show(name, 's', 'x'), { value: null, withheld: true }, name);
  const hidden = '[withheld]';
  const nested = {
    apn: new Variant('s', 'internet'),
    password: new Variant('s', 'x'),
    run: new Variant('as', ['app', '--token', 'x', '-v']),
    file: new Variant('ay', Buffer.from('psk=x')),
  };
  t.strictSame(show('com.example.App.State', 'a{sv}', nested), {
    value: {
      apn: 'internet',
      password: hidden,
      run: ['app', '--token', hidden, '-v'],
      file: hidden,
    },
    withheld: true,
  });
  t.strictSame(
    show('com.example.App.State', '(ttay)', [5n, 2n ** 64n - 1n, Buffer.from([1, 255])]),
    {
      value: [5, '18446744073709551615', '01ff'],
      withheld: false,
    },
  );
  t.equal(show('org.freedesktop.login1.Manager.HandlePowerKey', 's', 'poweroff').value, 'poweroff');
  t.equal(show('com.example.App.HasPassword', 'b', true).value, true);
});

t.test("a peer's description may be odd or malformed", async (t) => {
  const xml = `<!DOCTYPE node [<!ENTITY a "b">]><node><interface name="a.B"><signal name="&a;"><arg type="s"/></signal>
    </interface><node name="ok"/><node name="../up"/><node name="/x"/><node/><node name="ok"/></node>`;
  t.strictSame(readIntrospection(xml, '/top', true), {
    children: ['/top/ok'],
    interfaces: [
      {
        name: 'a.B',
        methods: [],
        signals: [{ name: '&a;', args: [{ name: null, signature: 's' }] }],
        properties: [],
      },
    ],
  });
  for (const bad of ['', 'text', '<node><interface/></node>']) {
    t.throws(() => readIntrospection(bad, '/', true), { code: 'bad_daemon_reply' });
  }
});

t.test('the export format is read the same however it is cut up', async (t) => {
  const binary = (name, bytes) => {
    const length = Buffer.alloc(8);
    length.writeUInt32LE(bytes.length);
    return Buffer.concat([Buffer.from(`${name}\n`), length, bytes, Buffer.from('\n')]);
  };
  const input = Buffer.concat([
    Buffer.from('A=ü=1\nA=\n'),
    binary('B', Buffer.from('x\n\nA=forged')),
    binary('C', Buffer.alloc(0)),
    Buffer.from('\n'),
    binary('B', Buffer.alloc(MAX_FIELD_BYTES + 9, '\n')),
    Buffer.from('D=after\n\nE=cut off'),
  ]);
  for (const size of [1, 7, input.length]) {
    const [parser, records] = [new ExportParser(), []];
    for (let at = 0; at < input.length; at += size)
      records.push(...parser.push(input.subarray(at, at + size)));
    t.strictSame(
      records.map(({ fields, truncated }) => [Object.fromEntries(fields), truncated]),
      [
        [{ A: ['ü=1', ''], B: ['x\n\nA=forged'], C: [''] }, false],
        [{ B: ['\n'.repeat(MAX_FIELD_BYTES)], D: ['after'] }, true],
      ],
    );
  }
});

t.test('text stays text in a log file and in a label', async (t) => {
  const entry = { time: 'T', priority: 3, identifier: 'a', pid: 7, message: 'x\nT b\x1b[2J\r' };
  t.equal(toLine(entry), 'T err     a[7]: x\n    T b\\x1b[2J\\x0d\n');
  const samples = [
    [{ unit: 'a\\x2d"\n' }, true],
    [{ unit: 'unknown' }, null],
  ];
  t.equal(
    formatMetric(metric('m', 'Help.', samples)),
    '# HELP m Help.\n# TYPE m gauge\nm{unit="a\\\\x2d\\"\\n"} 1\n',
  );
});

t.test('a program ends with its reader, and its failure is told', async (t) => {
  const endless = ['-c', 'echo $$; exec sleep 600'];
  for (const how of ['abort', 'break']) {
    const ending = new AbortController();
    let pid;
    for await (const chunk of outputOf('sh', endless, ending.signal)) {
      pid = Number(chunk);
      if (how === 'break') break;
      ending.abort();
    }
    t.throws(() => process.kill(pid, 0), { code: 'ESRCH' }, how);
  }
  const first = (...command) => outputOf(...command, new AbortController().signal).next();
  await t.rejects(first('sh', ['-c', 'echo why >&2; exit 1']), /sh failed: why/);
  await t.rejects(first('/nonexistent/journalctl', []), { code: 'unsupported' });
});

t.test('a search that runs out of time says where to go on', async (t) => {
  const stallingAfter = (output) => ({
    async *journalctl(_, signal) {
      yield Buffer.from(output);
      if (!signal.aborted) await new Promise((resolve) => (signal.onabort = resolve));
    },
  });
  const search = (output) =>
    new Journal(stallingAfter(output), 1).page(pageQuery.parse({ text: 'needle' }), never);
  t.strictSame(await search('__CURSOR=c\nMESSAGE=hay\n\n'), { items: [], nextCursor: 'c' });
  await t.rejects(search(''), { code: 'timeout' });
});

t.test('a long search gives way to a read that waits, but not to one that has left', async (t) => {
  let runs = 0;
  const journal = new Journal(
    {
      async *journalctl(_, signal) {
        const isSearch = ++runs === 1;
        do yield await setImmediate(Buffer.from('__CURSOR=c\nMESSAGE=hay\n\n'));
        while (isSearch && !signal.aborted);
        if (isSearch) t.fail('the search ran until its deadline');
      },
    },
    5000,
  );
  const search = journal.page(pageQuery.parse({ text: 'needle' }), never);
  await t.rejects(journal.page(pageQuery.parse({}), Promise.resolve()), /stopped waiting/);
  t.has(await journal.page(pageQuery.parse({}), never), { items: [{ message: 'hay' }] });
  t.strictSame([await search, runs], [{ items: [], nextCursor: 'c' }, 2]);
});

t.test('times are read as people type them', async (t) => {
  const forms = ['2030-01-31T14:00:00+02:00', '2030-01-31T14:00:00 02:00', ' 2030-01-31 12:00:00z'];
  for (const since of forms) t.equal(pageQuery.parse({ since }).since, Date.UTC(2030, 0, 31, 12));
});
