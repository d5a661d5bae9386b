const detail = 'This page carries on when it is back.';

export const outages = {
  reboot: { title: 'The board is rebooting.', detail },
  poweroff: {
    title: 'The board is powering off.',
    detail: 'This page carries on when it is switched on again.',
  },
  unknown: { title: 'The board is shutting down.', detail },
};
