/** A signal that aborts with `own`, or with the user's if there is one. */
export function eitherSignal(user: AbortSignal | undefined, own: AbortSignal): AbortSignal {
  return user ? AbortSignal.any([user, own]) : own;
}
