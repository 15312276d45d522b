/** For the waits of closing, which are short and rare: looks every few milliseconds, and gives up at the deadline. */
export async function waitUntil(isDone: () => boolean, deadline: number): Promise<void> {
  while (!isDone() && performance.now() < deadline) await new Promise((resolve) => setTimeout(resolve, 2));
}
