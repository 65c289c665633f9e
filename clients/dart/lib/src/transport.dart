/// Sends a request to one of the server's auth routes.
///
/// It gives the answer whatever its status, and throws when none came. It must
/// not follow a redirect, which would take the tokens along.
typedef AuthTransport = Future<AuthResponse> Function(AuthRequest request);

/// A request for an [AuthTransport]. It holds tokens, so keep it out of logs.
final class AuthRequest {
  /// Creates a request.
  const AuthRequest({
    required this.method,
    required this.url,
    required this.headers,
    required this.body,
    required this.abandoned,
  });

  /// `GET`, `POST` or `DELETE`.
  final String method;

  /// Where to send it.
  final Uri url;

  /// The headers, by names in lower case.
  final Map<String, String> headers;

  /// JSON, to be sent as UTF-8.
  final String? body;

  /// Completes if the client stops waiting, so that the request can be aborted.
  final Future<void> abandoned;
}

/// What an [AuthTransport] received.
final class AuthResponse {
  /// Creates a response.
  const AuthResponse({
    required this.status,
    required this.headers,
    required this.body,
    this.url,
  });

  /// The HTTP status.
  final int status;

  /// The headers, of which the client reads `retry-after` and `date`.
  final Map<String, String> headers;

  /// The body, decoded as UTF-8.
  final String body;

  /// Where the answer came from, if known. Another origin's is not believed.
  final Uri? url;
}
