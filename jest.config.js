export default {
  roots: ['<rootDir>/test'],
  testMatch: ['**/*.test.ts'],
  extensionsToTreatAsEsm: ['.ts'],
  transform: { '\\.ts$': '<rootDir>/test/support/transform.js' },
  testEnvironment: '<rootDir>/test/support/environment.js',
  resolver: '<rootDir>/test/support/resolver.cjs',
  moduleNameMapper: {
    '^nestjs-apple-auth$': '<rootDir>/src/index.ts',
    '^nestjs-apple-auth/testing$': '<rootDir>/src/testing/index.ts',
    // @fastify/middie requires an ESM-only version, which Jest cannot do before Node 24.9.
    '^path-to-regexp$': '<rootDir>/node_modules/path-to-regexp',
  },
  setupFilesAfterEnv: ['<rootDir>/test/support/setup.ts'],
  reporters: ['default', '<rootDir>/test/support/tally-reporter.js'],
  testTimeout: 30_000,
  // Much of the time is spent waiting for time limits, so this may exceed the cores.
  maxWorkers: 3,
  // A worker with nothing left open can still take more than the default 500 ms to exit.
  workerGracefulExitTimeout: 10_000,
};
