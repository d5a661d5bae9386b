export const bluetoothIcon = { path: 'M7 7.5l10 9-5 4.5V3l5 4.5-10 9' };
