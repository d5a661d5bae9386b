import { useEffect, useErrorBoundary, useMemo, useRef, useState } from 'preact/hooks';
import { FactsContext, roles, useBarrier, useBoard, useFacts, useRole } from '../lib/context.ts';
import { useLive } from '../lib/live.ts';
import { placeOf, usePlace } from '../lib/router.ts';
import { switchTheme } from '../lib/theme.ts';
import { TrialBanner } from '../network/banner.tsx';
import { TrialProvider } from '../network/trial.tsx';
import { PairingPrompts } from '../pages/pairing.tsx';
import { Badge, Barrier, Failure, Name, Notice } from '../ui/content.tsx';
import { Button } from '../ui/controls.tsx';
import { Dialog } from '../ui/dialog.tsx';
import { Icon } from '../ui/icon.tsx';
import { ConnectionBanner, ShutdownBanner } from './banners.tsx';
import { type Page, pages } from './pages.ts';

function useBoardName(): string {
  const { system } = useFacts();
  return system?.prettyHostname ?? system?.hostname ?? location.hostname;
}

function Brand() {
  const { link } = useBoard();
  const isSimulated = useFacts().system?.simulated;
  return (
    <div class="brand">
      <span class="logo">
        <Icon name="board" />
      </span>
      <div>
        <strong>
          <Name>{useBoardName()}</Name>
        </strong>
        <small class={`link-state ${link}`}>
          {link === 'online' ? 'Connected' : 'Not connected'}
          {isSimulated && ' · simulated'}
        </small>
      </div>
    </div>
  );
}

function Menu(props: { current: string; onChoose?: () => void; onSignOut: () => void }) {
  const { access } = useBoard();
  const isLocked = ({ role = 'viewer' }: Page) => roles.indexOf(role) > roles.indexOf(access.role);
  const current = props.current === 'change' ? 'network' : props.current;
  return (
    <>
      <nav aria-label="Pages">
        {[...pages].map(
          ([name, page]) =>
            page.icon && (
              <a
                key={name}
                href={placeOf(name)}
                aria-current={name === current ? 'page' : undefined}
                onClick={props.onChoose}
              >
                <Icon name={page.icon} />
                <span>{page.title}</span>
                {isLocked(page) && <Icon name="lock" />}
              </a>
            ),
        )}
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
  const barrier = useBarrier('This page', page?.role ?? 'viewer');
  const [crash] = useErrorBoundary() as [unknown, unknown];
  if (!page) return <Notice tone="info">There is no such page. Choose one from the menu.</Notice>;
  if (crash) return <Failure error={crash} />;
  return barrier ? <Barrier reason={barrier} /> : <page.View query={query} />;
}

function Frame({ onSignOut }: { onSignOut: () => void }) {
  const { page: name, query } = usePlace();
  const [isMenuOpen, setMenuOpen] = useState(false);
  const heading = useRef<HTMLHeadingElement>(null);
  const page = pages.get(name);
  const [title, boardName] = [page?.title ?? 'Not found', useBoardName()];
  const place = `${name}?${query.toString()}`;
  const closeMenu = (): void => setMenuOpen(false);
  useEffect(() => {
    document.title = `${title} · ${boardName}`;
  }, [title, boardName]);
  useEffect(() => {
    heading.current?.focus({ preventScroll: true });
    scrollTo(0, 0);
  }, [place]);
  return (
    <div class="shell">
      <aside class="sidebar">
        <Brand />
        <Menu current={name} onSignOut={onSignOut} />
      </aside>
      <div class="column">
        <header class="top">
          <div class="bar">
            <Brand />
            <Button icon="menu" onClick={() => setMenuOpen(true)}>
              Menu
            </Button>
          </div>
          <ConnectionBanner />
          <ShutdownBanner />
          {name !== 'change' && <TrialBanner />}
        </header>
        <main class={`stack page-${name}`}>
          <h1 ref={heading} tabIndex={-1}>
            {title}
          </h1>
          <Content key={place} page={page} query={query} />
        </main>
      </div>
      {isMenuOpen && (
        <Dialog title="Menu" onClose={closeMenu}>
          <Menu current={name} onChoose={closeMenu} onSignOut={onSignOut} />
        </Dialog>
      )}
      {useRole('operator') && <PairingPrompts />}
    </div>
  );
}

export function Shell({ onSignOut }: { onSignOut: () => void }) {
  const system = useLive((board) => board.getSystem(), { on: ['system'] }).data;
  const capabilities = useLive((board) => board.getCapabilities(), {
    on: ['bluetooth.adapter.added', 'bluetooth.adapter.removed'],
  }).data;
  const facts = useMemo(() => ({ system, capabilities }), [system, capabilities]);
  return (
    <FactsContext.Provider value={facts}>
      <TrialProvider>
        <Frame onSignOut={onSignOut} />
      </TrialProvider>
    </FactsContext.Provider>
  );
}
