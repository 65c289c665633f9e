/** Each area's sources, and the few quick test files that cover them. They must import `src`. */
export const AREAS = {
  verification: {
    sources: [
      'id-tokens/{token-verifier,claim-checks,jws,algorithms,signing-keys}',
      'providers/apple/apple.strategy',
    ],
    tests: [
      'id-tokens/verification',
      'id-tokens/signing-keys',
      'id-tokens/edges',
      'providers/oidc-tokens',
      'providers/oidc-standard',
      'providers/google-events',
    ],
  },
  nonces: {
    sources: ['id-tokens/nonces'],
    tests: ['id-tokens/verification', 'providers/google-kakao-codes'],
  },
  linking: {
    sources: ['logins/{linking-policy,login-targets,links}'],
    tests: [
      'accounts/linking',
      'accounts/link-edges',
      'accounts/existing-users',
      'sessions/recent-login',
      'accounts/suspension',
      'accounts/guests',
      'deletion-page/deletion-page',
    ],
  },
  rotation: {
    sources: ['sessions/{rotation,refresh-token,sessions}'],
    tests: [
      'sessions/rotation',
      'sessions/sessions',
      'sessions/ending',
      'sessions/claims',
      'moving-in/legacy-tokens',
    ],
  },
  'session-check': {
    sources: ['sessions/{session-check,access-tokens,own-tokens}'],
    tests: [
      'sessions/session-check',
      'sessions/sessions',
      'sessions/own-tokens',
      'sessions/jwks',
      'sessions/claims',
      'sessions/ending',
      'moving-in/legacy-tokens',
    ],
  },
};

/** By name: tests that wait for a time limit, start a process, or repeat others on Fastify. */
export const LEFT_OUT = ['that hangs', 'standalone server', 'an app transfer', 'on fastify and'];
