// The shared styles come first, so that a feature's own can override them.
import './styles/base.css';
import './styles/controls.css';
import './styles/content.css';
import './styles/shell.css';
import './styles/reference.css';
import { render } from 'preact';
import { applyTheme } from './lib/theme.ts';
import { App } from './shell/app.tsx';

applyTheme();
render(<App />, document.getElementById('console') ?? document.body);
