const ring = 'M12 3a9 9 0 1 0 0 18a9 9 0 0 0 0-18';

const paths = {
  board: 'M7 7h10v10H7zM10 3v4M14 3v4M10 17v4M14 17v4M3 10h4M3 14h4M17 10h4M17 14h4',
  overview: 'M4 4h7v9H4zM15 4h5v5h-5zM15 13h5v7h-5zM4 17h7v3H4z',
  services: 'M4 4h16v6H4zM4 14h16v6H4zM8 7h.01M8 17h.01',
  logs: 'M4 6h16M4 10h10M4 14h16M4 18h7',
  time: `${ring}M12 7v5l3 2`,
  network: 'M9 3h6v5H9zM3 16h6v5H3zM15 16h6v5h-6zM12 8v4M6 16v-4h12v4',
  wifi: 'M2.5 9a14 14 0 0 1 19 0M6 12.5a9 9 0 0 1 12 0M9.3 16a4 4 0 0 1 5.4 0M12 19.5h.01',
  bluetooth: 'M7 7.5l10 9-5 4.5V3l5 4.5-10 9',
  power: 'M12 3v9M7 6a8 8 0 1 0 10 0',
  restart: 'M19.5 9A8 8 0 1 0 20 13M20 4v5h-5',
  key: 'M8 12a4 4 0 1 0 0 8a4 4 0 0 0 0-8M11 13l9-9M16 8l3 3',
  audit: 'M6 3h12v18H6zM9.5 8h5M9.5 12h5M9.5 16h2',
  bus: 'M3 12h18M7 12V7M17 12V7M12 12v5M5 3h4v4H5zM15 3h4v4h-4zM10 17h4v4h-4z',
  support: 'M12 4v11M7.5 11l4.5 4.5 4.5-4.5M4 16v4h16v-4',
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

export type IconName = keyof typeof paths;

export function Icon({ name }: { name: IconName }) {
  return (
    <svg class="icon" viewBox="0 0 24 24" aria-hidden="true">
      <path d={paths[name]} />
    </svg>
  );
}
