// The first release's tests that assert a result which has since been corrected.
export default [];
