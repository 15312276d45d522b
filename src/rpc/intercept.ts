/** Runs `last` inside each of the interceptors, the first outermost. */
export function intercept<Call>(
  interceptors: readonly ((call: Call, next: () => Promise<unknown>) => unknown)[],
  call: Call,
  last: () => unknown,
): Promise<unknown> {
  const from = async (index: number): Promise<unknown> =>
    index === interceptors.length ? last() : interceptors[index](call, () => from(index + 1));
  return from(0);
}
