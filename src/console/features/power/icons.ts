export const powerIcon = { path: 'M12 3v9M7 6a8 8 0 1 0 10 0' };
