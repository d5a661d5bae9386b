import t from 'tap';
import { bluetoothScenarios } from '../../scenarios/bluetooth.js';
import { sharedBoard } from '../system.js';

await bluetoothScenarios(t, await sharedBoard());
