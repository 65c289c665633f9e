import { isSubject } from '../../core/profile.js';
import { orRefusal, shown } from '../refusal.js';
import { couldBeSubject, providerNamed, SHIPPED_PROVIDERS } from '../spellings.js';
import { type FileEntry, type FileUser, type ReadOptions, Unreadable } from './reading.js';

/** Applies what the operator has said about the file's providers to each entry. */
export function withProviderOptions({
  renames,
  uidPattern,
}: ReadOptions): (entry: FileEntry) => FileEntry {
  const addFromId = uidPattern === undefined ? undefined : idReader(uidPattern);
  return (entry) => {
    const { user } = entry;
    if (!user) return entry;
    for (const identity of renames ? user.identities : []) {
      const { provider } = identity;
      if (typeof provider !== 'string') continue;
      identity.provider = renames?.get(provider.toLowerCase()) ?? provider;
    }
    addFromId?.(user);
    return user.identities.length > 0 ? entry : { ...entry, hint: patternHint(user) ?? entry.hint };
  };
}

function idReader(pattern: string): (user: FileUser) => void {
  const [, before = '', name, after = ''] = /^([^{}]*)\{([^{}]+)\}([^{}]*)$/.exec(pattern) ?? [];
  const provider = orRefusal(() => providerNamed(name));
  if (typeof provider !== 'string') {
    throw new Unreadable(
      '--uid-pattern takes the user id with the name of a provider in braces where its id stands, ' +
        'as in "kakao:{kakao}".',
    );
  }
  return ({ id, identities }) => {
    if (typeof id !== 'string' || !id.startsWith(before) || !id.endsWith(after)) return;
    const subject = id.slice(before.length, id.length - after.length);
    if (isSubject(subject) && couldBeSubject(provider, subject))
      identities.push({ provider, subject });
  };
}

/** Only the operator knows that such an id is the provider's, so it is suggested and not assumed. */
function patternHint({ id }: FileUser): string | undefined {
  const [prefix, name = ''] =
    /^([a-z]{1,16})[:_-](?=.)/i.exec(typeof id === 'string' ? id : '') ?? [];
  const provider = name.toLowerCase();
  if (prefix === undefined || !SHIPPED_PROVIDERS.includes(provider)) return undefined;
  return `The user has no provider's id. If the user id holds their ${provider} id, pass --uid-pattern ${shown(`${prefix}{${provider}}`)}.`;
}
