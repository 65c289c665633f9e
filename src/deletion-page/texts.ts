import type { Language } from './language.js';

const ENGLISH = {
  language: 'English',
  providers: { kakao: 'Kakao', naver: 'NAVER' },
  start: {
    title: 'Delete your account',
    lead: (app: string) =>
      `You can delete your ${app} account here, without the app. Sign in the way you did in the app. We then show the account, and ask you to confirm.`,
    button: (provider: string) => `Continue with ${provider}`,
  },
  deleted: {
    title: 'What is deleted',
    text: 'Your account, with its name, email address, picture and linked sign-ins. You are signed out on all devices.',
  },
  kept: {
    title: 'What is kept',
    text: (app: string) => `The privacy policy of ${app} says what is kept, and for how long.`,
  },
  help: {
    cannotSignIn: 'Cannot sign in?',
    title: 'Need help?',
    contact: 'Contact us, and we will help you delete your account:',
    store: (app: string) => `Contact the developer at the address on the store page of ${app}.`,
  },
  confirmation: {
    title: 'Delete this account?',
    name: 'Name',
    email: 'Email',
    signIns: 'Signs in with',
    warning: 'This cannot be undone.',
    button: 'Delete my account',
    cancel: 'Keep my account',
  },
  noAccount: {
    title: 'No account was found',
    text: (app: string, who: string) =>
      `There is no ${app} account for this sign-in: ${who}. Nothing was deleted, and no account was made.`,
    again: 'Try another way of signing in',
    connected: (app: string, provider: string) =>
      `Signing in just now may have added ${app} to the connected apps of your ${provider} account. You can remove it there.`,
  },
  noLongerThere: {
    title: 'This sign-in has no account now',
    text: (app: string) =>
      `If you pressed the button twice, the first press deleted the account. Remove ${app} from the connected apps of each account that you signed in with, if it is still listed.`,
  },
  result: {
    title: 'Your account is deleted',
    text: (app: string) => `Your ${app} account no longer exists. You can close this page.`,
    left: 'What is left for you to do',
    manual: (app: string, provider: string) =>
      `Open the settings of your ${provider} account, and remove ${app} from its connected apps.`,
    revoked: (provider: string) => `The link to your ${provider} account is removed.`,
    queued: (provider: string) =>
      `We are still removing the link to your ${provider} account. You need not do anything.`,
  },
  notices: {
    cancelled: 'The sign-in was cancelled. Nothing was deleted.',
    expired:
      'That step has expired, or was not begun in this browser. Start again here, with cookies allowed.',
    suspended: 'This account is suspended, so it cannot be deleted here. Please contact us.',
    busy: 'There were too many requests. Try again in a minute.',
    failed: 'We could not finish that. Try again, or contact us.',
  },
};

export type Texts = typeof ENGLISH;
export type Notice = keyof Texts['notices'];

// No particle that depends on the sound before it follows a name, as that sound is not known.
const KOREAN: Texts = {
  language: '한국어',
  providers: { kakao: '카카오', naver: '네이버' },
  start: {
    title: '계정 삭제',
    lead: (app) =>
      `앱 없이도 여기에서 ${app} 계정을 삭제할 수 있습니다. 앱에서 사용한 방법으로 로그인해 주세요. 계정을 보여 드린 뒤 삭제할지 다시 확인합니다.`,
    button: (provider) => `${provider} 계정으로 계속하기`,
  },
  deleted: {
    title: '삭제되는 정보',
    text: '계정과 계정의 이름, 이메일 주소, 사진, 연결된 로그인 정보가 삭제됩니다. 모든 기기에서 로그아웃됩니다.',
  },
  kept: {
    title: '보관되는 정보',
    text: (app) => `보관되는 정보와 보관 기간은 ${app} 개인정보 처리방침에서 확인할 수 있습니다.`,
  },
  help: {
    cannotSignIn: '로그인할 수 없나요?',
    title: '도움이 필요하신가요?',
    contact: '아래로 문의하시면 계정 삭제를 도와 드립니다.',
    store: (app) => `${app} 스토어 페이지에 있는 개발자 연락처로 문의해 주세요.`,
  },
  confirmation: {
    title: '이 계정을 삭제할까요?',
    name: '이름',
    email: '이메일',
    signIns: '로그인 방법',
    warning: '삭제한 계정은 되돌릴 수 없습니다.',
    button: '계정 삭제하기',
    cancel: '계정 유지하기',
  },
  noAccount: {
    title: '계정을 찾을 수 없습니다',
    text: (app, who) =>
      `다음 로그인에 연결된 ${app} 계정이 없습니다: ${who}. 삭제된 정보는 없으며, 새 계정도 만들지 않았습니다.`,
    again: '다른 방법으로 로그인하기',
    connected: (app, provider) =>
      `방금 로그인하면서 ${provider} 계정의 연결된 앱 목록에 ${app} 앱이 추가되었을 수 있습니다. 그 목록에서 연결을 해제할 수 있습니다.`,
  },
  noLongerThere: {
    title: '이 로그인에는 이제 계정이 없습니다',
    text: (app) =>
      `버튼을 두 번 누르셨다면 처음 눌렀을 때 계정이 삭제되었습니다. 로그인에 사용한 계정의 연결된 앱 목록에 ${app} 앱이 남아 있으면 연결을 해제해 주세요.`,
  },
  result: {
    title: '계정이 삭제되었습니다',
    text: (app) => `${app} 계정이 삭제되었습니다. 이 페이지를 닫으셔도 됩니다.`,
    left: '직접 해 주실 일',
    manual: (app, provider) =>
      `${provider} 계정 설정의 연결된 앱 목록에서 ${app} 앱의 연결을 해제해 주세요.`,
    revoked: (provider) => `${provider} 계정과의 연결이 해제되었습니다.`,
    queued: (provider) => `${provider} 계정과의 연결을 해제하고 있습니다. 따로 하실 일은 없습니다.`,
  },
  notices: {
    cancelled: '로그인이 취소되었습니다. 삭제된 정보는 없습니다.',
    expired:
      '시간이 지났거나 이 브라우저에서 시작한 요청이 아닙니다. 쿠키를 허용한 뒤 여기에서 다시 시작해 주세요.',
    suspended: '이용이 정지된 계정은 여기에서 삭제할 수 없습니다. 아래 연락처로 문의해 주세요.',
    busy: '요청이 너무 많습니다. 1분 뒤에 다시 시도해 주세요.',
    failed: '요청을 끝내지 못했습니다. 다시 시도하거나 문의해 주세요.',
  },
};

export const TEXTS: Record<Language, Texts> = { en: ENGLISH, ko: KOREAN };
