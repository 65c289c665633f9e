import type { z } from 'zod';
import {
  baseUrl,
  clientId,
  clientSecret,
  flag,
  listOf,
  noncePolicy,
  section,
} from '../../provider-kit/setting-fields.js';
import type { ProviderSettings } from '../../provider-kit/built-in.js';

const schema = section({
  nonce: noncePolicy,
  baseUrl: baseUrl.optional(),
  clientIds: listOf(clientId),
  clientSecret: clientSecret.optional(),
  singleUse: flag.default(false),
});

export type GoogleSettings = z.output<typeof schema>;

export const GOOGLE_SETTINGS: ProviderSettings<GoogleSettings> = {
  variables: {
    GOOGLE_CLIENT_IDS: 'clientIds',
    GOOGLE_CLIENT_SECRET: 'clientSecret',
    GOOGLE_NONCE: 'nonce',
    GOOGLE_SINGLE_USE: 'singleUse',
    GOOGLE_BASE_URL: 'baseUrl',
  },
  schema,
  turnedOnBy: ['clientIds'],
  appId: ({ clientIds }) => clientIds[0],
  relate(rules) {
    rules.demand(
      'clientIds',
      rules.has('clientSecret') || rules.at('clientIds') !== undefined,
      "List every platform's client id, the web one first",
    );
  },
};
