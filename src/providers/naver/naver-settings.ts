import type { z } from 'zod';
import {
  baseUrl,
  clientId,
  clientSecret,
  flag,
  section,
} from '../../provider-kit/setting-fields.js';
import type { ProviderSettings } from '../../provider-kit/built-in.js';

// `relate` demands the first two, with a remedy.
const schema = section({
  clientId: clientId.default(''),
  clientSecret: clientSecret.default(''),
  trustEmail: flag.default(false),
  baseUrl: baseUrl.optional(),
});

export type NaverSettings = z.output<typeof schema>;

export const NAVER_SETTINGS: ProviderSettings<NaverSettings> = {
  variables: {
    NAVER_CLIENT_ID: 'clientId',
    NAVER_CLIENT_SECRET: 'clientSecret',
    NAVER_TRUST_EMAIL: 'trustEmail',
    NAVER_BASE_URL: 'baseUrl',
  },
  schema,
  appId: (settings) => settings.clientId,
  relate(rules) {
    const remedy = "Copy it from your application's page at developers.naver.com";
    rules.demand('clientId', true, remedy);
    rules.demand('clientSecret', true, remedy);
  },
};
