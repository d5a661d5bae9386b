const ring = 'M12 3a9 9 0 1 0 0 18a9 9 0 0 0 0-18';

const paths = {
  board: 'M7 7h10v10H7zM10 3v4M14 3v4M10 17v4M14 17v4M3 10h4M3 14h4M17 10h4M17 14h4',
  restart: 'M19.5 9A8 8 0 1 0 20 13M20 4v5h-5',
  key: 'M8 12a4 4 0 1 0 0 8a4 4 0 0 0 0-8M11 13l9-9M16 8l3 3',
  audit: 'M6 3h12v18H6zM9.5 8h5M9.5 12h5M9.5 16h2',
  download: 'M12 4v11M7.5 11l4.5 4.5 4.5-4.5M4 16v4h16v-4',
  code: 'M8 7l-5 5 5 5M16 7l5 5-5 5M13.5 5l-3 14',
  menu: 'M4 6h16M4 12h16M4 18h16',
  close: 'M6 6l12 12M18 6L6 18',
  next: 'M9 6l6 6-6 6',
  good: `${ring}M8 12.5l3 3 5-6`,
  info: `${ring}M12 11v5M12 8h.01`,
  warning: 'M12 4L2.5 20h19zM12 10v4M12 17h.01',
  bad: `${ring}M12 8v5M12 16h.01`,
  lock: 'M5 11h14v9H5zM8 11V8a4 4 0 0 1 8 0v3',
  theme: 'M20 14.5A8.5 8.5 0 0 1 9.5 4A8.5 8.5 0 1 0 20 14.5',
  leave: 'M10 4H5v16h5M15 8l4 4-4 4M19 12H9',
  open: 'M14 4h6v6M20 4l-9 9M18 14v6H4V6h6',
};

/** A shared icon's name, or a feature's own outline on a grid of 24. */
export type IconSource = keyof typeof paths | { path: string };

export function Icon({ name }: { name: IconSource }) {
  return (
    <svg class="icon" viewBox="0 0 24 24" aria-hidden="true">
      <path d={typeof name === 'string' ? paths[name] : name.path} />
    </svg>
  );
}
