/** Calls of Axon functions inside one another. */
export const MAX_CALL_DEPTH = 400;
/** Brackets and blocks inside one another in source text. */
export const MAX_SYNTAX_DEPTH = 200;
export const MAX_STR_LENGTH = 16_000_000;
/** How long a script runs before it lets the rest of the gateway work. */
export const SLICE_MS = 5;
export const DEFAULT_TIMEOUT_MS = 60_000;

export function checkStrLength(length: number): void {
  if (length > MAX_STR_LENGTH) throw new Error(`a Str may hold at most ${MAX_STR_LENGTH} characters`);
}
