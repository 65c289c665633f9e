import 'dart:async';
import 'dart:convert';
import 'dart:io';

import '../transport.dart';

/// Sends [request] with `dart:io`, so `HttpOverrides` apply.
Future<AuthResponse> send(AuthRequest request) async {
  // Auth calls are minutes apart, and a phone's idle socket is often dead.
  final client = HttpClient();
  unawaited(request.abandoned.then((_) => client.close(force: true)));
  try {
    final body = utf8.encode(request.body ?? '');
    final outgoing = await client.openUrl(request.method, request.url);
    request.headers.forEach(outgoing.headers.set);
    outgoing
      ..followRedirects = false
      ..contentLength = body.length
      ..add(body);
    final answer = await outgoing.close();
    final headers = <String, String>{};
    answer.headers.forEach((name, all) => headers[name] = all.join(', '));
    return AuthResponse(
      status: answer.statusCode,
      headers: headers,
      body: await const Utf8Codec(allowMalformed: true).decodeStream(answer),
    );
  } finally {
    client.close(force: true);
  }
}

/// Null: the VM has no lock between isolates, not even a file's.
Future<void Function()?> takeLock(String name) async => null;

/// Does nothing: only browsers tell of another's write.
void Function() watchStorage(void Function() onWrite) => () {};
