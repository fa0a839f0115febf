/** The log and the threads of every part. This package is internal, and may change in any release. */
@NullMarked
package io.workerbridge.support;

import org.jspecify.annotations.NullMarked;
