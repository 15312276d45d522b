/** What `action` throws. Fails if it throws nothing. */
export function thrown(action) {
  try {
    action();
  } catch (error) {
    return error;
  }
  throw new Error('expected an error, but there was none');
}
