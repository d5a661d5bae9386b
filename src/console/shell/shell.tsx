import { useEffect, useErrorBoundary, useRef, useState } from 'preact/hooks';
import { features } from '../features.ts';
import { BoardContext, hasRole, useBoard, useRestriction } from '../lib/context.ts';
import { FeaturesContext, type Page, Slot } from '../lib/feature.tsx';
import { useLive } from '../lib/live.ts';
import { routeTo, useRoute } from '../lib/router.ts';
import { switchTheme } from '../lib/theme.ts';
import { Badge, Failure, Name, Notice, Restriction } from '../ui/content.tsx';
import { Button } from '../ui/controls.tsx';
import { Dialog } from '../ui/dialog.tsx';
import { Icon } from '../ui/icon.tsx';
import { ConnectionBanner } from './connection-banner.tsx';
import { menuPages, pages } from './pages.ts';
import { Brand } from './sign-in.tsx';

function useBoardName(): string {
  const { system } = useBoard();
  return system?.prettyHostname ?? system?.hostname ?? location.hostname;
}

function BoardStatus() {
  const { link, system } = useBoard();
  return (
    <Brand>
      <strong>
        <Name>{useBoardName()}</Name>
      </strong>
      <small class={`link-state ${link}`}>
        {link === 'online' ? 'Connected' : 'Not connected'}
        {system?.simulated && ' · simulated'}
      </small>
    </Brand>
  );
}

function Menu(props: { page: string; onChoose?: () => void; onSignOut: () => void }) {
  const { access } = useBoard();
  const parent = features.find(({ subpage }) => subpage?.name === props.page)?.page;
  const current = parent?.name ?? props.page;
  return (
    <>
      <nav aria-label="Pages">
        {menuPages.map(({ name, title, icon, role = 'viewer' }) => (
          <a
            key={name}
            href={routeTo(name)}
            aria-current={name === current ? 'page' : undefined}
            onClick={props.onChoose}
          >
            <Icon name={icon} />
            <span>{title}</span>
            {!hasRole(access, role) && <Icon name="lock" />}
          </a>
        ))}
      </nav>
      <div class="account">
        <div>
          <Name>{access.name}</Name> <Badge>{access.role}</Badge>
        </div>
        <Button kind="quiet" icon="theme" label="Switch light and dark" onClick={switchTheme} />
        {['token', 'session'].includes(access.via) && (
          <Button kind="quiet" icon="leave" label="Sign out" onClick={props.onSignOut} />
        )}
      </div>
    </>
  );
}

function Content({ page, query }: { page: Page | undefined; query: URLSearchParams }) {
  const restriction = useRestriction('This page', page?.role ?? 'viewer');
  const [crash] = useErrorBoundary() as [unknown, unknown];
  if (!page) return <Notice tone="info">There is no such page. Choose one from the menu.</Notice>;
  if (crash) return <Failure error={crash} />;
  return restriction ? <Restriction reason={restriction} /> : <page.View query={query} />;
}

function Frame({ onSignOut }: { onSignOut: () => void }) {
  const { page: name, query } = useRoute();
  const [isMenuOpen, setMenuOpen] = useState(false);
  const heading = useRef<HTMLHeadingElement>(null);
  const page = pages.find((one) => one.name === name);
  const [title, boardName] = [page?.title ?? 'Not found', useBoardName()];
  const route = `${name}?${query.toString()}`;
  const closeMenu = (): void => setMenuOpen(false);
  useEffect(() => {
    document.title = `${title} · ${boardName}`;
  }, [title, boardName]);
  useEffect(() => {
    heading.current?.focus({ preventScroll: true });
    scrollTo(0, 0);
  }, [route]);
  return (
    <div class="shell">
      <aside class="sidebar">
        <BoardStatus />
        <Menu page={name} onSignOut={onSignOut} />
      </aside>
      <div class="column">
        <header class="top">
          <div class="bar">
            <BoardStatus />
            <Button icon="menu" onClick={() => setMenuOpen(true)}>
              Menu
            </Button>
          </div>
          <ConnectionBanner />
          <Slot name="banner" props={{ page: name }} />
        </header>
        <main class={`stack page-${name}`}>
          <h1 ref={heading} tabIndex={-1}>
            {title}
          </h1>
          <Content key={route} page={page} query={query} />
        </main>
      </div>
      {isMenuOpen && (
        <Dialog title="Menu" onClose={closeMenu}>
          <Menu page={name} onChoose={closeMenu} onSignOut={onSignOut} />
        </Dialog>
      )}
      <Slot name="dialog" props={{}} />
    </div>
  );
}

export function Shell({ onSignOut }: { onSignOut: () => void }) {
  const system = useLive((board) => board.getSystem(), { on: ['system'] }).data;
  const capabilities = useLive((board) => board.getCapabilities(), {
    on: features.flatMap(({ capabilityEvents = [] }) => capabilityEvents),
  }).data;
  return (
    <BoardContext.Provider value={{ ...useBoard(), system, capabilities }}>
      <FeaturesContext.Provider value={features}>
        {features.reduceRight(
          (inner, { Provider }) => (Provider ? <Provider>{inner}</Provider> : inner),
          <Frame onSignOut={onSignOut} />,
        )}
      </FeaturesContext.Provider>
    </BoardContext.Provider>
  );
}
