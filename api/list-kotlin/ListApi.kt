// Prints the public API of the classes in some folders, which must also be on the class path.
//
// It reads the compiler's metadata. JVM signatures, which javap and the binary compatibility
// validator list, lack parameter names, nullability and what a suspending function returns.

package hopweave.api

import java.io.File
import kotlin.metadata.KmClass
import kotlin.metadata.KmClassifier
import kotlin.metadata.KmDeclarationContainer
import kotlin.metadata.KmFunction
import kotlin.metadata.KmProperty
import kotlin.metadata.KmType
import kotlin.metadata.KmValueParameter
import kotlin.metadata.Modality
import kotlin.metadata.Visibility
import kotlin.metadata.declaresDefaultValue
import kotlin.metadata.isConst
import kotlin.metadata.isData
import kotlin.metadata.isFunInterface
import kotlin.metadata.isInline
import kotlin.metadata.isInner
import kotlin.metadata.isNullable
import kotlin.metadata.isOperator
import kotlin.metadata.isSuspend
import kotlin.metadata.isValue
import kotlin.metadata.jvm.KotlinClassMetadata
import kotlin.metadata.jvm.getterSignature
import kotlin.metadata.kind
import kotlin.metadata.modality
import kotlin.metadata.visibility

private val NOT_API = listOf("hopweave.internal.ffi.", "hopweave.sample.")
private val INHERITED = listOf("equals", "hashCode", "toString")

fun main(folders: Array<String>) {
    val names = folders.flatMap { classNames(File(it)) }.filter { name -> NOT_API.none(name::startsWith) }
    for (name in names.sorted()) {
        val type = Class.forName(name, false, ClassLoader.getSystemClassLoader())
        if (generateSequence(type) { it.enclosingClass }.any(::isHidden)) continue
        when (val metadata = metadata(type)) {
            is KotlinClassMetadata.Class -> with(metadata.kmClass) { show(heading(), ownMembers() + members()) }
            is KotlinClassMetadata.FileFacade -> showUnlessEmpty("file $name", metadata.kmPackage.members())
            else -> {}
        }
    }
}

private fun classNames(folder: File) = folder.walk().filter { it.extension == "class" }
    .map { it.toRelativeString(folder).removeSuffix(".class").replace(File.separatorChar, '.') }

private fun metadata(type: Class<*>) = type.getAnnotation(Metadata::class.java)?.let(KotlinClassMetadata::readStrict)

private fun isHidden(type: Class<*>) =
    (metadata(type) as? KotlinClassMetadata.Class)?.kmClass?.visibility?.isApi == false

private val Visibility.isApi get() = this == Visibility.PUBLIC || this == Visibility.PROTECTED

private fun show(heading: String, members: List<String>) {
    println(heading)
    members.forEach { println("    $it") }
}

private fun showUnlessEmpty(heading: String, members: List<String>) {
    if (members.isNotEmpty()) show(heading, members)
}

private fun KmClass.heading() =
    modifiers(visibility, modality, "data" to isData, "value" to isValue, "inner" to isInner, "fun" to isFunInterface) +
        "${kind.name.lowercase().replace('_', ' ')} ${name.spelled()}${typeParameters.map { it.name }.angled()}" +
        " : ${supertypes.joinToString { it.spelled() }}".removeSuffix(" : Any")

private fun KmClass.ownMembers() = kmEnumEntries.map { it.name } + constructors.filter { it.visibility.isApi }
    .map { "${modifiers(it.visibility, Modality.FINAL)}constructor${it.valueParameters.spelled()}" }.sorted()

private fun KmDeclarationContainer.members(): List<String> {
    val values = properties.filter { it.visibility.isApi }.sortedBy { it.name }
    val calls = functions.filter { it.visibility.isApi && it.name !in INHERITED }
    return values.map { it.spelled() } + calls.sortedBy { it.name + " " + it.spelled() }.map { it.spelled() }
}

private fun KmProperty.spelled() =
    modifiers(visibility, modality, "const" to isConst, "@JvmField" to (getterSignature == null && !isConst)) +
        "${if (setter?.visibility?.isApi == true) "var" else "val"} " +
        "${receiverParameterType.asReceiver()}$name: ${returnType.spelled()}"

private fun KmFunction.spelled() =
    modifiers(visibility, modality, "suspend" to isSuspend, "inline" to isInline, "operator" to isOperator) +
        "fun ${receiverParameterType.asReceiver()}$name${typeParameters.map { it.name }.angled()}" +
        "${valueParameters.spelled()}: ${returnType.spelled()}"

private fun modifiers(visibility: Visibility, modality: Modality, vararg others: Pair<String, Boolean>) = listOf(
    "protected" to (visibility == Visibility.PROTECTED),
    modality.name.lowercase() to (modality != Modality.FINAL),
    *others,
).filter { it.second }.joinToString("") { "${it.first} " }

private fun List<KmValueParameter>.spelled() = joinToString(prefix = "(", postfix = ")") {
    val vararg = if (it.varargElementType == null) "" else "vararg "
    "$vararg${it.name}: ${it.type.spelled()}${if (it.declaresDefaultValue) " = ..." else ""}"
}

private fun KmType?.asReceiver() = this?.let { "${it.spelled()}." }.orEmpty()

private fun KmType.spelled(): String {
    val name = when (val it = classifier) {
        is KmClassifier.Class -> it.name.spelled()
        is KmClassifier.TypeAlias -> it.name.spelled()
        is KmClassifier.TypeParameter -> "#${it.id}"
    }
    return name + arguments.map { it.type?.spelled() ?: "*" }.angled() + if (isNullable) "?" else ""
}

private fun String.spelled() = replace(Regex("^kotlin/([a-z]+/)?"), "").replace('/', '.')

private fun List<String>.angled() = if (isEmpty()) "" else joinToString(prefix = "<", postfix = ">")
