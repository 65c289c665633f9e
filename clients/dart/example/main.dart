// Signs in as a guest, calls a guarded route and signs out.
//
// Start a server with AUTH_GUESTS=true, then:
//   dart run example/main.dart http://127.0.0.1:3000
import 'dart:io';

import 'package:nestjs_apple_auth/nestjs_apple_auth.dart';

Future<void> main(List<String> arguments) async {
  final api = Uri.parse(arguments.firstOrNull ?? 'http://127.0.0.1:3000');
  final auth = await AuthClient.open(url: api, storage: MemoryStorage());
  final http = HttpClient();
  auth.changes.listen((change) => stdout.writeln(change.reason.name));

  try {
    // With a provider's SDK: auth.signIn(Credential.apple(identityToken: …)).
    await auth.signInAsGuest();

    final url = api.resolve('/auth/sessions');
    final status = await auth.authorize(url, (headers) async {
      final request = await http.getUrl(url);
      request.followRedirects = false;
      headers.forEach(request.headers.set);
      final response = await request.close();
      await response.drain<void>();
      return response.statusCode;
    }, statusOf: (status) => status);
    stdout.writeln('${url.path}: $status');

    await auth.signOut();
  } on AuthException catch (error) {
    stderr.writeln(error);
    exitCode = 1;
  } finally {
    http.close();
    auth.close();
  }
}

/// Forgets the session when the program ends. An app uses the keychain.
final class MemoryStorage implements AuthStorage {
  final _values = <String, String>{};

  @override
  Future<String?> read(String key) async => _values[key];

  @override
  Future<void> write(String key, String value) async => _values[key] = value;

  @override
  Future<void> delete(String key) async => _values.remove(key);
}
