<?xml version="1.0" encoding="UTF-8"?>
<sbml xmlns="http://www.sbml.org/sbml/level3/version2/core" level="3" version="2">
<model id="model" name="Prey and predators">
<annotation><remarks xmlns="urn:metaeco:remarks">{"names": {"mu": "\u03bc"}, "signed": []}</remarks></annotation>
<listOfCompartments>
<compartment id="habitat" size="1" spatialDimensions="3" constant="true"/>
</listOfCompartments>
<listOfSpecies>
<species id="S" name="S" compartment="habitat" initialAmount="1.0" hasOnlySubstanceUnits="true" boundaryCondition="false" constant="false"/>
<species id="P" name="P" compartment="habitat" initialAmount="0.5" hasOnlySubstanceUnits="true" boundaryCondition="false" constant="false"/>
</listOfSpecies>
<listOfParameters>
<parameter id="K" name="K" value="2.0" constant="true"/>
<parameter id="mu" name="μ" value="0.5" constant="true"/>
<parameter id="eaten" name="eaten" constant="false"/>
</listOfParameters>
<listOfRules>
<assignmentRule variable="eaten"><math xmlns="http://www.w3.org/1998/Math/MathML"><apply><divide/><apply><times/><ci>S</ci><ci>P</ci></apply><apply><plus/><cn>1.0</cn><ci>S</ci></apply></apply></math></assignmentRule>
<rateRule variable="S"><math xmlns="http://www.w3.org/1998/Math/MathML"><apply><minus/><apply><times/><ci>S</ci><apply><minus/><cn>1.0</cn><apply><divide/><ci>S</ci><ci>K</ci></apply></apply></apply><apply><divide/><apply><times/><ci>S</ci><ci>P</ci></apply><apply><plus/><cn>1.0</cn><ci>S</ci></apply></apply></apply></math></rateRule>
<rateRule variable="P"><math xmlns="http://www.w3.org/1998/Math/MathML"><apply><minus/><apply><divide/><apply><times/><ci>S</ci><ci>P</ci></apply><apply><plus/><cn>1.0</cn><ci>S</ci></apply></apply><apply><times/><ci>mu</ci><ci>P</ci></apply></apply></math></rateRule>
</listOfRules>
</model>
</sbml>
