// Builds the virtual board's image ahead of the tests, so that CI can do it beside other work.
import { ensureImage } from './image.js';
import { chosenArch, chosenRelease } from './variants.js';

ensureImage(chosenArch, chosenRelease);
