const FIRST_DELAY_MS = 20;
const LONGEST_DELAY_MS = 1000;

/** How long to wait after that many failures in a row. The jitter keeps clients from returning all at once. */
export function backoffMs(failures: number): number {
  return Math.min(LONGEST_DELAY_MS, FIRST_DELAY_MS * 2 ** (failures - 1)) * (0.5 + Math.random() / 2);
}
