// Prints the milliseconds that it takes to import the module that is named. Imports nothing else.
const start = performance.now();
await import(process.argv[2]);
console.log(performance.now() - start);
