import { features } from '../features.ts';
import type { Page } from '../lib/feature.tsx';
import { AccessPage } from '../pages/access.tsx';
import { AuditPage } from '../pages/audit.tsx';
import { ReferencePage } from '../pages/reference.tsx';

const ownPages: Page[] = [
  { name: 'tokens', title: 'Tokens', menu: { order: 70, icon: 'key' }, View: AccessPage },
  {
    name: 'audit',
    title: 'Audit',
    menu: { order: 80, icon: 'audit' },
    role: 'admin',
    View: AuditPage,
  },
  { name: 'api', title: 'API reference', menu: { order: 1000, icon: 'code' }, View: ReferencePage },
];

export const pages = [...features.flatMap((feature) => feature.pages ?? []), ...ownPages];

export const menuEntries = pages
  .flatMap(({ menu, ...page }) => ('order' in menu ? { ...page, ...menu } : []))
  .sort((a, b) => a.order - b.order);
