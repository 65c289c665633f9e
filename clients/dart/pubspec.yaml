name: nestjs_apple_auth
description: >-
  Signs a Flutter or Dart app in to a nestjs-apple-auth server with Apple,
  Google, Kakao or NAVER, and keeps the session alive.
version: 1.1.0
publish_to: none

environment:
  sdk: ^3.7.0
