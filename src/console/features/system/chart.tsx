interface ChartProps {
  title: string;
  /** The latest value in words; null if the board has none. */
  reading: string | null;
  detail: string;
  /** The oldest first. */
  values: number[];
  range: [low: number, high: number];
}

const [WIDTH, HEIGHT] = [120, 40];

export function Chart({ title, reading, detail, values, range }: ChartProps) {
  const [low, high] = [Math.min(range[0], ...values), Math.max(range[1], ...values)];
  // The first few values are spread out, so that there is a line to see from the start.
  const drawn = values.length === 1 ? [...values, ...values] : values;
  const points = drawn.map((value, index) => {
    const y = HEIGHT - 2 - ((value - low) / (high - low)) * (HEIGHT - 4);
    return `${((index * WIDTH) / (drawn.length - 1)).toFixed(1)} ${y.toFixed(1)}`;
  });
  const line = `M${points.join('L')}`;
  return (
    <section class="card chart" aria-label={title}>
      <div>
        <h2>{title}</h2>
        <p class="large-digits">{reading ?? '–'}</p>
        <small>{reading === null ? 'The board does not report it' : detail}</small>
      </div>
      <svg viewBox={`0 0 ${WIDTH} ${HEIGHT}`} preserveAspectRatio="none" aria-hidden="true">
        {points.length > 0 && <path class="area" d={`${line}V${HEIGHT}H0z`} />}
        {points.length > 0 && <path class="line" d={line} />}
      </svg>
    </section>
  );
}
