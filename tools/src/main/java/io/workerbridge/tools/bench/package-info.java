/** {@code workerbridge bench}, and what it measures with. */
@NullMarked
package io.workerbridge.tools.bench;

import org.jspecify.annotations.NullMarked;
