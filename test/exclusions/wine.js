// What cannot be tested under Wine. A test that needs an outside program skips by itself.
export default [];
