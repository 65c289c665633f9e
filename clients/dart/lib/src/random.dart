import 'dart:math';

/// The one source of randomness.
final random = Random.secure();

/// As many random [bytes], in hex.
String randomHex([int bytes = 32]) =>
    [
      for (var n = 0; n < bytes; n++)
        random.nextInt(256).toRadixString(16).padLeft(2, '0'),
    ].join();
