import assert from 'node:assert/strict';
import { readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import fc from 'fast-check';
import { Audit } from '../../src/agent/api/audit/audit.ts';
import { sanitizeText } from '../../src/agent/api/audit/record.ts';
import { createLogger } from '../../src/agent/core/log.ts';
import { ExportParser } from '../../src/agent/features/logs/journal-export.ts';
import { toEntry, toLine } from '../../src/agent/features/logs/entries.ts';
import { redactText } from '../../src/agent/core/redact-text.ts';
import {
  anyCase,
  anyOf,
  bytes,
  chunked,
  chunkSizes,
  checkProperty,
  prose,
  textFromPieces,
  staysLinear,
} from '../support/property.js';

const silent = createLogger('silent');

async function journal(t) {
  const field = fc.tuple(
    anyOf('MESSAGE', '_PID', 'A'),
    fc.oneof(
      bytes(),
      prose.map((text) => Buffer.from(text)),
    ),
    fc.boolean(),
  );
  const encode = ([name, value, isBinary]) => {
    const length = Buffer.alloc(8);
    length.writeUInt32LE(value.length);
    const parts = isBinary || value.includes('\n') ? [`${name}\n`, length] : [`${name}=`];
    return Buffer.concat([...parts, value, '\n'].map((part) => Buffer.from(part)));
  };
  const parse = (input, sizes) => {
    const parser = new ExportParser();
    return [...chunked(input, sizes)].flatMap((chunk) => parser.push(chunk));
  };
  const records = fc.array(fc.array(field, { minLength: 1, maxLength: 4 }), { maxLength: 3 });
  await checkProperty(
    t,
    'journal records come back, however they are cut up',
    [records, chunkSizes],
    (all, sizes) => {
      const input = Buffer.concat(
        all.flatMap((fields) => [...fields.map(encode), Buffer.from('\n')]),
      );
      const expected = all.map((fields) => {
        const valuesOf = (name) =>
          fields.filter((one) => one[0] === name).map((one) => `${one[1]}`);
        return {
          fields: new Map(fields.map(([name]) => [name, valuesOf(name)])),
          truncated: false,
        };
      });
      assert.deepEqual(parse(input, sizes), expected);
    },
  );
  const noise = textFromPieces('MESSAGE', '=', '\n', '\n\n', '\x02\0\0\0\0\0\0\0', '\x1b').map(
    (text) => Buffer.from(text),
  );
  await checkProperty(
    t,
    'any output gives the same entries in any chunks, one to a line',
    [noise, chunkSizes],
    (input, sizes) => {
      const whole = parse(input, [Infinity]);
      assert.deepEqual(parse(input, sizes), whole);
      for (const record of whole)
        assert.doesNotMatch(toLine(toEntry(record)), /\n\S|[^\P{Cc}\n\t]/u);
    },
  );
}

async function secrets(t) {
  const secret = fc.stringMatching(/^Zq7[A-Za-z\d_.!+-]{5,20}$/);
  const label = anyOf(
    'password',
    'db_passwd',
    'psk',
    'client-secret',
    'access_token',
    'apiKey',
    'pin',
  ).chain(anyCase);
  const form = anyOf(
    (key, value) => `${key}=${value}`,
    (key, value) => `${key}: '${value} ${value}'`,
    (key, value) => JSON.stringify({ [key]: `" ${value}` }),
    (key, value) => JSON.stringify(JSON.stringify({ [key]: value })),
    (key, value) => `--${key} ${value}`,
    (_, value) => `mqtts://board:${value}@broker`,
  );
  const around = textFromPieces('started', ' ', 'port=1').map((text) => text.replace(/["']/g, ''));
  await checkProperty(
    t,
    'a labelled secret is withheld, whatever is around it',
    [around, label, form, secret, around],
    (before, key, spell, value, after) =>
      assert.doesNotMatch(redactText(`${before} ${spell(key, value)} ${after}`), /Zq7/),
    300,
  );
  await checkProperty(t, 'text without a label stays as it is', [around], (text) =>
    assert.equal(redactText(text), text),
  );
  const units = [
    'a',
    ' ',
    'pass ',
    'password="\\',
    'token=\\"',
    ' --a-',
    'nmcli ',
    'curl ',
    '://a:',
    'eyJaaaaaaaa.',
    'bearer a',
    '$6$',
    '-----BEGIN ',
  ];
  staysLinear(t, 'redaction', redactText, [
    ...units.map((unit) => ['', unit]),
    ['psk=a', ' a'],
    ['pin', ' ', '-'],
  ]);
}

async function auditFiles(t) {
  const folder = t.testdir();
  await checkProperty(
    t,
    "a caller's text is one short line of whole characters",
    [prose, fc.integer({ min: 380, max: 400 })],
    (text, length) => {
      const line = sanitizeText(`${'x'.repeat(length)}😀${text}`);
      assert.ok(line.length <= 400 && line.isWellFormed());
      assert.doesNotMatch(line, /[\p{Cc}\p{Zl}\p{Zp}]/u);
    },
  );
  const ana = { who: 'ana', via: 'token', role: 'admin', from: null };
  const open = async () => {
    const audit = new Audit({ root: folder, stateFolder: folder }, silent);
    await audit.start();
    return audit;
  };
  const file = join(folder, 'audit-changes.jsonl');
  const texts = fc.array(prose, { minLength: 1, maxLength: 3 });
  await checkProperty(
    t,
    'an audit that is cut anywhere keeps its whole records, and goes on',
    [texts, fc.nat(), anyOf(0, 0x20, 0xff)],
    async (whats, place, filler) => {
      writeFileSync(file, '');
      const record = (audit, what) => audit.record(ana, { what, outcome: 'succeeded' });
      const first = await open();
      for (const what of whats) await record(first, what);
      const whole = readFileSync(file);
      const start = whole.indexOf('\n') + 1;
      const cut = start + (place % (whole.lastIndexOf('\n') + 2 - start));
      const kept =
        whole
          .toString('latin1', start, cut)
          .match(filler === 0xff ? /"count":1\}\n/g : /"count":1\}/g)?.length ?? 0;
      writeFileSync(file, whole.fill(filler, cut, cut + 2000));
      await record(await open(), 'next');
      const found = await (await open()).find(9);
      assert.deepEqual(found.map(({ what }) => what).reverse(), [
        ...whats.slice(0, kept).map(sanitizeText),
        'next',
      ]);
    },
    20,
  );
}

export async function logs(t) {
  for (const part of [journal, secrets, auditFiles]) await part(t);
}
