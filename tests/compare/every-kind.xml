<instance format="XCSP3" type="COP">
  <variables> <array id="x" size="[3]"> 0 1 3..6 </array> </variables>
  <constraints>
    <intension> or(lt(max(x[0],x[1]),mul(x[1],x[2])),and(eq(div(x[0],2),mod(x[1],3)),gt(pow(x[2],x[0]),1))) </intension>
    <extension> <list> x[0] x[1] </list> <conflicts> (0,1)(3,*) </conflicts> </extension>
    <allDifferent> <list> x[] </list> <except> 0 </except> </allDifferent>
    <regular> <list> x[] </list> <transitions> (a,0,a)(a,1,b)(b,3,b) </transitions> <start> a </start> <final> b </final> </regular>
    <noOverlap> <origins> x[] </origins> <lengths> 1 1 2 </lengths> </noOverlap>
    <cumulative> <origins> x[] </origins> <lengths> 1 1 2 </lengths> <heights> 1 2 1 </heights> <condition> (le,2) </condition> </cumulative>
    <circuit> x[] </circuit>
  </constraints>
  <objectives> <maximize> x[2] </maximize> </objectives>
</instance>
