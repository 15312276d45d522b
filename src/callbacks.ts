// Calls into users' code.

/** Lets what a user's callback threw surface as an uncaught exception, without unwinding our own work. */
export function rethrowLater(error: unknown): void {
  process.nextTick(() => {
    throw error;
  });
}

export function callSafely<Args extends unknown[]>(
  callback: ((...args: Args) => void) | undefined,
  ...args: Args
): void {
  try {
    callback?.(...args);
  } catch (error) {
    rethrowLater(error);
  }
}
