// Properties of every parser that we wrote, in one process. PROPERTY_SEED picks other cases, and
// PROPERTY_SCALE multiplies their number.
import t from 'tap';
import { announcements } from './announcements.js';
import { argumentsAndFields } from './arguments-and-fields.js';
import { certificates } from './certificates.js';
import { clientInput } from './client-input.js';
import { fleet } from './fleet.js';
import { imageFiles } from './image-files.js';
import { kernelFiles } from './kernel-files.js';
import { logs } from './logs.js';
import { managerFiles } from './manager-files.js';
import { networkFormats } from './network-formats.js';
import { protocols } from './protocols.js';
import { requests } from './requests.js';
import { shortRecords } from './short-records.js';
import { supplicantFiles } from './supplicant-files.js';
import { typedValues } from './typed-values.js';
import { explorerValues } from './explorer-values.js';

await t.test('what people type', typedValues);
await t.test("command lines and requests' fields", argumentsAndFields);
await t.test("addresses and the network managers' settings", networkFormats);
await t.test("wpa_supplicant's file", supplicantFiles);
await t.test("the kernel's files", kernelFiles);
await t.test("the image's files", imageFiles);
await t.test('short records', shortRecords);
await t.test('logs and their secrets', logs);
await t.test('streams and protocols', protocols);
await t.test("a fleet's addresses and messages", fleet);
await t.test('certificates', certificates);
await t.test("requests' headers, bodies and sources", requests);
await t.test("the network managers' own files", managerFiles);
await t.test("the explorer's values", explorerValues);
await t.test('what the console and boardctl are given', clientInput);
await t.test("boards' mDNS records", announcements);
