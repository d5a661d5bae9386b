import { features } from '../features.ts';
import type { MenuPage, Page } from '../lib/feature.tsx';
import { AccessPage } from '../pages/access.tsx';
import { AuditPage } from '../pages/audit.tsx';
import { ReferencePage } from '../pages/reference.tsx';

const ownPages: MenuPage[] = [
  { name: 'tokens', title: 'Tokens', order: 70, icon: 'key', View: AccessPage },
  { name: 'audit', title: 'Audit', order: 80, icon: 'audit', role: 'admin', View: AuditPage },
  { name: 'api', title: 'API reference', order: 1000, icon: 'code', View: ReferencePage },
];

export const menuPages = [...features.flatMap(({ page }) => page ?? []), ...ownPages];
menuPages.sort((a, b) => a.order - b.order);

export const pages: Page[] = [...menuPages, ...features.flatMap(({ subpage }) => subpage ?? [])];
