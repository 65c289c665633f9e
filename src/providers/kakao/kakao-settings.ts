import type { z } from 'zod';
import {
  baseUrl,
  clientId,
  clientSecret,
  digits,
  flag,
  listOf,
  matching,
  noncePolicy,
  section,
} from '../../provider-kit/setting-fields.js';
import type { ProviderSettings } from '../../provider-kit/built-in.js';

const schema = section({
  nonce: noncePolicy,
  baseUrl: baseUrl.optional(),
  appId: digits(/^[1-9]\d{0,18}$/, 'must be the numeric app id, not an app key').optional(),
  appKeys: listOf(clientId),
  clientSecret: clientSecret.optional(),
  adminKey: clientSecret.optional(),
  scopes: listOf(matching(/^\w+$/, 'must hold scope ids, such as openid,account_email')),
  singleUse: flag.default(false),
});

export type KakaoSettings = z.output<typeof schema>;

export const KAKAO_SETTINGS: ProviderSettings<KakaoSettings> = {
  variables: {
    KAKAO_APP_ID: 'appId',
    KAKAO_APP_KEYS: 'appKeys',
    KAKAO_CLIENT_SECRET: 'clientSecret',
    KAKAO_ADMIN_KEY: 'adminKey',
    KAKAO_SCOPES: 'scopes',
    KAKAO_NONCE: 'nonce',
    KAKAO_SINGLE_USE: 'singleUse',
    KAKAO_BASE_URL: 'baseUrl',
  },
  schema,
  turnedOnBy: ['appId', 'appKeys'],
  appId: ({ appId, appKeys }) => appId ?? appKeys[0],
  relate(rules) {
    rules.demand('appId', rules.has('adminKey'), "The admin key's webhook is checked against it");
    rules.demand(
      'appKeys',
      rules.has('clientSecret') || (rules.at('appKeys') !== undefined && !rules.has('appId')),
      'List the app keys, the REST API key first',
    );
  },
};
