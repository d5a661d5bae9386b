import t from 'tap';
import { conformance } from '../conformance.js';

await conformance(t, 'connman');
