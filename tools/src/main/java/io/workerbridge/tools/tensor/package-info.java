/** Tensors, their places in an item, and numpy's files. It knows no runtime. */
@NullMarked
package io.workerbridge.tools.tensor;

import org.jspecify.annotations.NullMarked;
