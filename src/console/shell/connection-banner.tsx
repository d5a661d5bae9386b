import { useEffect, useRef } from 'preact/hooks';
import { useBoard } from '../lib/context.ts';
import { Banner } from '../ui/banner.tsx';

export function ConnectionBanner() {
  const { link, cause, outage, notify, system } = useBoard();
  const bootId = system?.bootId;
  const knownBootId = useRef(bootId);
  useEffect(() => {
    if (knownBootId.current && bootId && knownBootId.current !== bootId) {
      notify('The board has restarted.');
    }
    knownBootId.current = bootId ?? knownBootId.current;
  }, [bootId]);

  const spinner = <span class="spinner" />;
  if (outage) return <Banner tone="warning" lead={spinner} {...outage} />;
  if (link === 'online') return null;
  const detail = cause ?? 'Reconnecting. What you see may be out of date.';
  return <Banner tone="bad" lead={spinner} title="No connection to the board." detail={detail} />;
}
