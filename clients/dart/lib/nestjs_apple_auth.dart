/// A client for a nestjs-apple-auth server. Start with [AuthClient.open].
library;

import 'src/auth_client.dart';

export 'src/auth_client.dart' show AuthClient;
export 'src/credential.dart' show Credential;
export 'src/exception.dart' show AuthException;
export 'src/results.dart';
export 'src/storage.dart' show AuthStorage;
export 'src/transport.dart';
export 'src/user.dart' show AuthIdentity, AuthUser;
