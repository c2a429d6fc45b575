// The inverse of `pack_curves`, whose module describes the formats.

const PACKED_ROWS = 5;
const [USED, MISSING] = [0, 2];

async function unpackCurves(text) {
  const buffer = await inflate(text);
  const doubles = new Float64Array(buffer, 0, Math.floor(buffer.byteLength / 8));
  const [origins, steps] = [0, 1].map((n) => doubles.subarray(1 + n * PACKED_ROWS));
  const fixed = 1 + 2 * PACKED_ROWS;
  const hasLines = doubles[0] > 1;
  const places = Array.from({ length: hasLines ? doubles[fixed] : 0 }, (_, n) =>
    doubles.subarray(fixed + 1 + 2 * n),
  );
  const bytes = new Uint8Array(buffer, 8 * (fixed + hasLines + 2 * places.length));
  const plane = bytes.length / 4;
  const decoded = (first, length, origin, step) => {
    let sum = 0;
    return Float64Array.from({ length }, (_, i) => {
      const code = [0, 1, 2, 3].reduce(
        (code, k) => code | (bytes[k * plane + first + i] << (8 * k)),
        0,
      );
      sum += (code >>> 1) ^ -(code & 1);
      return origin + sum * step;
    });
  };
  const inLines = places.reduce((total, [, length]) => total + length, 0);
  const length = (plane - inLines) / PACKED_ROWS;
  const [x, y, fitted, baseline, state] = Array.from({ length: PACKED_ROWS }, (_, row) =>
    decoded(row * length, length, origins[row], steps[row]),
  );
  const run = decoded(plane - inLines, inLines, 0, steps[2]);
  let end = 0;
  const lines = places.map(([start, length]) => ({ start, line: run.slice(end, (end += length)) }));
  const observed = y.map((value, i) => (state[i] === MISSING ? NaN : value));
  return { x, observed, fitted, baseline, used: state.map((value) => value === USED), lines };
}
