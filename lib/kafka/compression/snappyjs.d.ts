declare module 'snappyjs' {
  const snappy: { uncompress(data: Buffer): Buffer };
  export default snappy;
}
