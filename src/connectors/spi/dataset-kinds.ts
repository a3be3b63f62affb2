// Lets code that ranks below `DStream` and `RDD` name their types without importing them: their base class, and a
// connector that declares a stream. Each of the two classes adds itself to `Kinds`, by module augmentation.

/** The classes that hold records of type `T`, by kind: `stream` is `DStream<T>`, and `rdd` is `RDD<T>`. */
// eslint-disable-next-line @typescript-eslint/no-empty-object-type, @typescript-eslint/no-unused-vars -- see above
export interface Kinds<T> {}

/** `DStream<T>`. */
export type StreamOf<T> = Kinds<T> extends { stream: infer Stream } ? Stream : unknown;
