import { render } from 'preact';
import { applyTheme } from './lib/theme.ts';
import { App } from './shell/app.tsx';
import './styles/base.css';
import './styles/controls.css';
import './styles/content.css';
import './styles/shell.css';
import './styles/pages.css';

applyTheme();
render(<App />, document.getElementById('console') ?? document.body);
