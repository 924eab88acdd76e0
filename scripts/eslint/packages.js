// What eslint.config.js takes from this folder's packages, which `npm run lint` installs.
export { default as js } from '@eslint/js';
export { defineConfig } from 'eslint/config';
export { default as globals } from 'globals';
export { default as typescript } from 'typescript-eslint';
