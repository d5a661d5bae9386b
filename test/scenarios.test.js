// The scenarios that test/board/suites run on the real daemons, here on the simulated ones.
// Those of the network are in test/conformance/, once for each manager.
import t from 'tap';
import { bluetoothScenarios } from './scenarios/bluetooth.js';
import { diagnosisScenarios } from './scenarios/diagnosis.js';
import { pairingScenarios } from './scenarios/pairing.js';
import { powerScenarios } from './scenarios/power.js';
import { systemScenarios } from './scenarios/system.js';
import { timeScenarios } from './scenarios/time.js';
import { unitScenarios } from './scenarios/units.js';
import { simulated } from './support/simulated.js';

const all = [
  systemScenarios,
  powerScenarios,
  unitScenarios,
  timeScenarios,
  bluetoothScenarios,
  pairingScenarios,
  diagnosisScenarios,
];
t.jobs = all.length;
for (const scenarios of all) t.test(scenarios.name, async (t) => scenarios(t, await simulated(t)));
