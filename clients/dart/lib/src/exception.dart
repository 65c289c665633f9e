/// Why a call failed. Branch on [code].
///
/// Neither [message] nor [toString] holds a token.
final class AuthException implements Exception {
  /// Creates an exception, as for a test of your own.
  const AuthException(
    this.code,
    this.message, {
    this.status,
    this.retryAfter,
    this.cause,
  });

  /// The server's code, or one of the client's:
  ///
  /// * `network_error`: no answer came.
  /// * `unexpected_answer`: the answer is not the server's.
  /// * `storage_failed`: the storage threw, or is locked.
  /// * `signed_out`: the call needs a session, and there is none.
  /// * `access_denied`: the person cancelled the redirect flow.
  /// * `state_mismatch`: that redirect flow was not started here.
  final String code;

  /// What happened, in English.
  final String message;

  /// The HTTP status, when there was an answer.
  final int? status;

  /// For how long the server asked to be left alone.
  final Duration? retryAfter;

  /// What the `send` of `AuthClient.authorize` threw, such as a cancellation.
  final Exception? cause;

  /// Whether the same call may work later.
  bool get isTemporary =>
      const {
        'network_error',
        'unexpected_answer',
        'storage_failed',
      }.contains(code) ||
      status == 429 ||
      (status ?? 0) >= 500;

  @override
  String toString() => 'AuthException($code): $message';
}

/// For a call that needs a session which is not there.
const signedOut = AuthException(
  'signed_out',
  'Nobody is signed in, or the session has ended.',
);

/// For a request to [url] that ended in [error].
AuthException networkError(Uri url, Object error, {Exception? cause}) =>
    AuthException(
      'network_error',
      '${url.host} did not answer. ${describe(error)}',
      cause: cause,
    );

/// The text of another library's [error], less all that could be a token.
///
/// Plugins and HTTP libraries quote the value or the header that they failed
/// on, and crash reporters upload what we throw.
String describe(Object error) =>
    '$error'.replaceAll(RegExp(r'[\w.+/=%-]{32,}'), '…');
