import type { z } from 'zod';
import {
  baseUrl,
  clientId,
  listOf,
  loadedBy,
  matching,
  noncePolicy,
  section,
} from '../../provider-kit/setting-fields.js';
import type { ProviderSettings } from '../../provider-kit/built-in.js';
import { parsePrivateKey, readPrivateKey } from './private-key.js';

const appleId = matching(/^[A-Z0-9]{10}$/, 'must be the 10 capitals and digits that Apple shows');

const schema = section({
  nonce: noncePolicy,
  baseUrl: baseUrl.optional(),
  clientIds: listOf(clientId),
  servicesId: clientId.optional(),
  teamId: appleId.optional(),
  keyId: appleId.optional(),
  privateKey: loadedBy(parsePrivateKey).optional(),
  privateKeyPath: loadedBy(readPrivateKey).optional(),
  androidPackage: matching(
    /^[a-z]\w*(\.[a-z]\w*)+$/i,
    'must be an application id, such as com.example.app',
  ).optional(),
}).transform(({ teamId, keyId, privateKey, privateKeyPath, ...rest }) => {
  const key = privateKey ?? privateKeyPath;
  return {
    ...rest,
    audiences: [...new Set([...rest.clientIds, ...(rest.servicesId ? [rest.servicesId] : [])])],
    key: teamId && keyId && key ? { teamId, keyId, privateKey: key } : undefined,
  };
});

export type AppleSettings = z.output<typeof schema>;

export const APPLE_SETTINGS: ProviderSettings<AppleSettings> = {
  variables: {
    APPLE_CLIENT_IDS: 'clientIds',
    APPLE_SERVICES_ID: 'servicesId',
    APPLE_TEAM_ID: 'teamId',
    APPLE_KEY_ID: 'keyId',
    APPLE_PRIVATE_KEY: 'privateKey',
    APPLE_PRIVATE_KEY_PATH: 'privateKeyPath',
    APPLE_ANDROID_PACKAGE: 'androidPackage',
    APPLE_NONCE: 'nonce',
    APPLE_BASE_URL: 'baseUrl',
  },
  schema,
  turnedOnBy: ['clientIds', 'servicesId'],
  appId: ({ audiences }) => audiences[0],
  relate(rules) {
    const wantsKey = ['teamId', 'keyId', 'privateKey', 'privateKeyPath'].some((key) =>
      rules.has(key),
    );
    const isWanted = wantsKey || rules.has('androidPackage') || rules.at('clientIds') !== undefined;
    rules.demand(
      'clientIds',
      (isWanted || rules.isOnlyChoice) && !rules.has('servicesId'),
      "Set it to your app's bundle id, or set APPLE_SERVICES_ID for a web-only app" +
        (isWanted ? '' : ', or turn on another provider'),
    );
    const allOrNone = 'Set all of APPLE_TEAM_ID, APPLE_KEY_ID and the private key, or none';
    rules.demand('teamId', wantsKey, allOrNone);
    rules.demand('keyId', wantsKey, allOrNone);
    rules.demand('privateKey', wantsKey && !rules.has('privateKeyPath'), allOrNone);
    rules.exclude('privateKey', 'privateKeyPath');
  },
};
