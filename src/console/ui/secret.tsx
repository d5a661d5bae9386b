import { useMemo, useRef, useState } from 'preact/hooks';
import { encode } from 'uqr';
import { Button } from './controls.tsx';

export function QrCode({ text }: { text: string }) {
  const { size, path } = useMemo(() => {
    const { size, data } = encode(text, { ecc: 'L', border: 3 });
    const squares = data.flatMap((row, y) =>
      row.map((dark, x) => (dark ? `M${x} ${y}h1v1h-1z` : '')),
    );
    return { size, path: squares.join('') };
  }, [text]);
  return (
    <svg class="qr" viewBox={`0 0 ${size} ${size}`} role="img" aria-label="The link as a QR code">
      <path d={path} />
    </svg>
  );
}

export function Secret({ text }: { text: string }) {
  const element = useRef<HTMLElement>(null);
  const [outcome, setOutcome] = useState('Copy');
  const copy = async (): Promise<void> => {
    try {
      await navigator.clipboard.writeText(text);
      setOutcome('Copied');
    } catch {
      // A page on plain HTTP has no clipboard.
      if (element.current) getSelection()?.selectAllChildren(element.current);
      setOutcome('Selected');
    }
  };
  return (
    <div class="secret">
      <code ref={element}>{text}</code>
      <Button onClick={() => void copy()}>{outcome}</Button>
    </div>
  );
}
