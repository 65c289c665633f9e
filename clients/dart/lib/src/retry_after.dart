import 'dart:math';

/// It bounds what a broken proxy can do to us.
const _longestSeconds = 3600;

/// The wait that [headers] ask for, whose names are in lower case.
Duration? retryAfterOf(Map<String, String> headers, DateTime now) {
  final value = headers['retry-after']?.trim() ?? '';
  // A date is compared with the server's own, as the device's may be wrong.
  final sent = _parseDate(headers['date'] ?? '') ?? now;
  final seconds =
      RegExp(r'^\d+$').hasMatch(value)
          ? double.parse(value)
          : (_parseDate(value) ?? sent).difference(sent).inMilliseconds / 1000;
  if (seconds <= 0) return null;
  return Duration(seconds: min(seconds, _longestSeconds).ceil());
}

/// `HttpDate` is in `dart:io`, which the web lacks.
DateTime? _parseDate(String text) {
  const months = 'Jan Feb Mar Apr May Jun Jul Aug Sep Oct Nov Dec';
  if (text.split(' ') case [
    _,
    final day,
    final name,
    final year,
    final time,
    'GMT',
  ]) {
    final month = months.split(' ').indexOf(name) + 1;
    if (month == 0) return null;
    return DateTime.tryParse(
      '$year-${'$month'.padLeft(2, '0')}-${day}T${time}Z',
    );
  }
  return null;
}
